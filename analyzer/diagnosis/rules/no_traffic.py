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
NO_CONNECTION = Words(
    seen="It has {packets:#packet}, and no connection to SpacetimeDB.",
    advice="Start the capture before the client connects, on the network interface and the port that it uses.",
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
    Emptiness.OLD_FLOWS: Words(
        seen="These flows are from before mitmproxy 7.", advice="Convert them with a later `mitmdump -nr OLD -w NEW`."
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
        traits=Trait.ABOUT_VALUES,
        means="There is nothing to analyse, because the recording missed the game or left its messages out.",
        recognised="No message was decoded and no other warning says why, or a HAR or a NetLog lists a socket "
        "without its messages.",
        remedy="Start recording before the client connects, on the right interface and port. For a browser's log, "
        "the finding says how to record again.",
    )

    def on_finish(self) -> Iterator[Finding]:
        capture, connections = self.case.capture, self.case.audit.connections
        warned = {code for code in self.case.log.codes_from(WARNING) if code.group is not Group.SECURITY}
        if capture.emptiness and (capture.lacks_messages or not (self.case.decoded_any or self._log_shows_why(warned))):
            yield Finding(self.code, NOTHING() + _BY_EMPTINESS[capture.emptiness](writer=capture.writer))
        elif not (self.case.decoded_any or warned or any(each.session.succeeded for each in connections)):
            yield Finding(self.code, NOTHING() + self._what_is_there())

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
        connections = self.case.audit.connections
        if ours := [each for each in connections if each.session.spacetimedb]:
            return NOTHING_SAID() if any(each.session.awaiting for each in ours) else ONLY_REQUESTS()
        other = next((each for each in connections if each.route.upgraded), None)
        return OTHER_WEBSOCKET(protocol=other.protocol) if other else NO_CONNECTION(packets=self.case.capture.packets)
