from collections.abc import Iterator

from analyzer.audit.partings import Parting
from analyzer.diagnosis.endings import Close, close_of
from analyzer.diagnosis.rule import Rule
from analyzer.diagnosis.why.hang_ups import SESSION_BUSY
from dissectors.base.codes import ERROR, Code, Group, Trait
from dissectors.base.wording import shortened
from dissectors.base.words import Party, Role, Saying, Words
from dissectors.core.connection import C2S, S2C, Ending
from dissectors.core.findings import Finding
from dissectors.core.states import SUBSCRIBE
from dissectors.protocols.spacetimedb.versions import BATCHES_SINCE

CLOSED = Words(seen="In {source}, the {sender} closed the connection with code {code}.")
REASON = Words(seen="It said: {reason:quoted}")
SOME_ERROR = Words(
    "The {sender} closed the connection with an error", advice="See the {sender}'s log.", party=Role.SENDER
)
BROKEN_PROTOCOL = Words(
    "The server says that the client broke the rules of WebSocket",
    advice="Fix or update the client's WebSocket library, and check any proxy.",
    party=Party.CLIENT,
)
TOO_BIG_TO_TAKE = Words(
    "A message from the client was too big",
    advice="Send less at a time, or raise the limit of any proxy.",
    party=Party.CLIENT,
)
NOT_HANDLED = Words(
    "The server could not handle a message from the client",
    advice="Look at the client's last message before this, and at the server's log.",
)
TOO_MANY_REQUESTS = Words(
    "The client sent more requests than the server would queue",
    advice="Call less often, or wait for replies before you send more.",
    party=Party.CLIENT,
)
SESSION_HELD = Words(
    "Another connection of this player still holds the same session",
    advice="The server is ending that connection, so retry shortly.",
    party=Party.CLIENT,
)
OLD_SERVER = Words(
    "The server is too old for this client",
    "The server does not know SubscribeBatch, which needs SpacetimeDB {version} or later.",
    "Upgrade the server, or use a client SDK that is no newer than it.",
    Party.SERVER,
)
TOO_BIG_FOR_CLIENT = Words(
    "The client refused a message from the server as too big",
    advice="Subscribe to fewer rows at a time, or raise the client's limit.",
    party=Party.CLIENT,
)
THE_SNAPSHOT = Words(seen="The client was receiving the first rows (SubscribeApplied) for `{sql}`.")
THE_LARGEST = Words(seen="The server's largest message was its {type} of {size:,} bytes in packet {packet}.")

_BY_CODE = {
    1002: BROKEN_PROTOCOL,
    1009: TOO_BIG_TO_TAKE,
    1011: NOT_HANDLED,
    1013: TOO_MANY_REQUESTS,
    SESSION_BUSY: SESSION_HELD,
}


class ErrorClose(Rule):
    code = Code(
        name="error-close",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=40,
        folds_by=("code", "reason"),
        traits=Trait.SEES_ENDINGS,
        means="One side closed the connection, and said that it did so because of an error.",
        recognised="The close code is neither 1000 nor 1001. 1009 means a message that is too big, 1011 one that the "
        "server cannot handle, 1013 too many requests, and 4000 a session that another connection holds.",
        remedy="Read the reason that comes with the code, and the log of the side that closed.",
    )

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        if close_of(parting) is Close.WITH_ERROR and (ending := parting.connection.ending):
            saying = CLOSED(code=ending.code) + (
                REASON(reason=shortened(ending.reason, 300)) if ending.reason else None
            )
            yield self.at(parting.connection, ending.stamp, ending.direction, saying + _meaning(parting, ending))


def _meaning(parting: Parting, ending: Ending) -> Saying:
    if ending.direction == C2S:
        return TOO_BIG_FOR_CLIENT() + _refused_message(parting) if ending.code == 1009 else SOME_ERROR()
    if "unknown tag 0x5" in ending.reason and any(each.parts for each in parting.unanswered):
        return OLD_SERVER(version=BATCHES_SINCE)
    return _BY_CODE.get(ending.code or 0, SOME_ERROR)()


def _refused_message(parting: Parting) -> Saying | None:
    largest = parting.connection.session.largest
    waiting = [each for each in parting.unanswered if each.kind is SUBSCRIBE]
    if waiting and parting.connection.lossy(S2C):
        return THE_SNAPSHOT(sql=shortened("; ".join(waiting[0].queries), 120))
    return largest and THE_LARGEST(type=largest.type or "message", size=largest.size, packet=largest.packet)
