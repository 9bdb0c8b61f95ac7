from collections.abc import Iterator

from analyzer.audit.relevance import is_ours
from analyzer.diagnosis.rule import Rule
from analyzer.sources.source import Emptiness
from dissectors.base.codes import WARNING, Code, Group, Trait
from dissectors.base.words import Party, Saying, Words
from dissectors.core.codes.unsupported_protocol import UNSUPPORTED_PROTOCOL
from dissectors.core.findings import Finding

_INSTEAD = "Export a HAR from Chrome or Edge instead, or record with `analyze record`."
_HOW_TO_LOG = "Start logging at chrome://net-export with `Include raw bytes`, and then reload the page"

NOTHING = Words("The recording holds no SpacetimeDB messages", party=Party.RECORDING)
ONLY_A_PART = Words(
    "The part of the recording that you chose holds no SpacetimeDB messages",
    "The rest of it was not looked at.",
    "Choose a later packet or another connection, or leave out -c, --at and --connection.",
    Party.RECORDING,
)
NO_CONNECTION = Words(
    seen="It has {packets:#packet}, and no connection that reads as SpacetimeDB's.",
    advice="Capture while the game runs, on the network interface and the port that it uses.",
)
BEGAN_LATE = Words(
    seen="Some connections were already open when it began.",
    advice="If the game's is one of them, start the capture before the client connects.",
)
ENDED_UNANSWERED = Words(
    seen="A client asked to connect, but that connection ended before any answer.",
    advice="See in the client's log whether it gave up, and record another attempt.",
)
NOTHING_SAID = Words(
    seen="A client asked to connect, but the recording ends before any message.", advice="Record for longer."
)
ONLY_REQUESTS = Words(
    seen="It has HTTP requests to SpacetimeDB, but no client opened the game's connection.",
    advice="Record while the client connects.",
)
OTHER_WEBSOCKET = Words(
    seen="It has a WebSocket ({protocol}), but that is not SpacetimeDB's.",
    advice="Check that you recorded the game's own port. If it is the game's, name its protocol with -d PORT=v2.",
)
_BY_EMPTINESS = {
    Emptiness.BROWSER_OMITS: Words(seen="{writer} leaves WebSocket messages out of its HAR files.", advice=_INSTEAD),
    Emptiness.WRITER_OMITS: Words(
        seen="The program that wrote this HAR lists the socket, but leaves out its messages.", advice=_INSTEAD
    ),
    Emptiness.OLD_PLAYWRIGHT: Words(
        seen="Playwright before 1.61 leaves WebSocket messages out of its HAR files.",
        advice="Upgrade Playwright to 1.61 or later, or record with `analyze record`.",
    ),
    Emptiness.PLAYWRIGHT_OMITS: Words(
        seen="Playwright listed the socket, but left out its messages.",
        advice='Drop `content: "omit"` from the recordHar options, and run the test again.',
    ),
    Emptiness.PLAYWRIGHT_SAW_NONE: Words(
        seen="Playwright recorded no message on a SpacetimeDB socket.",
        advice="Close the browser context only once the game has connected, and check that no urlFilter of recordHar "
        "leaves the socket out.",
    ),
    Emptiness.EXPORTED_EARLY: Words(
        seen="The HAR lists a SpacetimeDB socket, but no message on it.",
        advice="Export again once the game has loaded.",
    ),
    Emptiness.STILL_OPEN: Words(
        seen="The HAR has no SpacetimeDB socket, and mitmproxy leaves out those that are still open.",
        advice="Close the client before the export, or save flows with -w FILE.",
    ),
    Emptiness.OPENED_LATE: Words(
        seen="The HAR has no SpacetimeDB socket, and DevTools lists only those that open after it does.",
        advice="Open its Network panel, tick Preserve log, reload the page, and export again with no filter set.",
    ),
    Emptiness.NO_RAW_BYTES: Words(
        seen="The NetLog was taken without raw bytes.",
        advice=f"{_HOW_TO_LOG}. Or start the browser with --net-log-capture-mode=Everything.",
    ),
    Emptiness.LOGGED_LATE: Words(
        seen="The game did not connect while this NetLog was taken.", advice=f"{_HOW_TO_LOG}."
    ),
    Emptiness.NO_FLOWS: Words(
        seen="No flow is a SpacetimeDB socket, and mitmproxy writes a socket only when that ends.",
        advice="Point the client at mitmproxy, and stop mitmproxy before you read its file.",
    ),
}


class NoTraffic(Rule):
    """It comes last in the list, since it speaks only if nothing else has."""

    code = Code(
        name="no-traffic",
        group=Group.CAPTURE,
        severity=WARNING,
        traits=Trait.ABOUT_VALUES | Trait.WAS_OVEREAGER,
        means="There is nothing to analyse, because the recording missed the game or left its messages out.",
        recognised="No message was decoded and no other warning says why, or a HAR or a NetLog lists a socket "
        "without its messages.",
        remedy="Start recording before the client connects, on the right interface and port. For a browser's log, "
        "the finding says how to record again.",
    )

    def on_finish(self) -> Iterator[Finding]:
        capture, connections = self.case.capture, self.case.audit.connections
        warned = {code for code in self.case.log.codes_from(WARNING) if code.group is not Group.SECURITY}
        is_used = self.case.decoded_any or any(each.session.streamed for each in connections)
        is_part = capture.stopped_early or bool(self.case.only)
        if capture.emptiness and (capture.lacks_messages or not (is_used or self._log_shows_why(warned))):
            saying = NOTHING() + _BY_EMPTINESS[capture.emptiness](writer=capture.writer)
            yield Finding(self.code, ONLY_A_PART() if is_part and not capture.lacks_messages else saying)
        elif not (is_used or warned or any(each.session.succeeded for each in connections)):
            yield Finding(self.code, ONLY_A_PART() if is_part else NOTHING() + self._what_is_there())

    def _log_shows_why(self, warned: set[Code]) -> bool:
        """A browser's log is full of other sites' failures, which explain nothing."""
        audit = self.case.audit
        others = {
            each.id
            for each in (*audit.connections, *audit.attempts.unopened)
            if not (is_ours(each) or each.server.is_loopback)
        }
        explaining = {code for code in warned if code.group is Group.PROTOCOL or code == UNSUPPORTED_PROTOCOL}
        return any(each.session.dialect and each.ending for each in audit.connections) or any(
            each.kind in explaining and each.gravity and each.connection not in others for each in self.case.log.kept
        )

    def _what_is_there(self) -> Saying:
        capture, connections = self.case.capture, self.case.audit.connections
        if ours := [each for each in connections if each.session.spacetimedb]:
            if not (waiting := [each for each in ours if each.session.awaiting]):
                return ONLY_REQUESTS()
            return ENDED_UNANSWERED() if all(each.ending for each in waiting) else NOTHING_SAID()
        if other := next((each for each in connections if each.route.upgraded), None):
            return OTHER_WEBSOCKET(protocol=other.protocol)
        return NO_CONNECTION(packets=capture.packets) + (BEGAN_LATE() if capture.late_start else None)
