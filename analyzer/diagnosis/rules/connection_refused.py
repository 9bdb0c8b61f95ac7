from collections.abc import Iterator

from analyzer.audit.partings import Parting
from analyzer.diagnosis.endings import Close, close_of
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import ERROR, Code, Group, Trait
from dissectors.base.words import Party, Words
from dissectors.core.connection import S2C
from dissectors.core.findings import Finding
from dissectors.core.timing import NANOSECONDS

TURNED_AWAY = Words(
    "The module turned this client away",
    "The server accepted the connection, and hung up in {source}, before its first message.",
    "The module's connect reducer (client_connected) does this when it fails. `spacetime logs` has its reason.",
    Party.SERVER,
)
NEVER_GREETED = Words(
    "The server's side hung up before its first message",
    "It accepted the connection, and hung up {waited:seconds} later, in {source}.",
    "After so long, a timeout or a stopped server is as likely as a refusal. See in `spacetime logs` whether the "
    "connect reducer (client_connected) failed or was held up, and see the log of any proxy.",
)

_PROMPTLY = 10 * NANOSECONDS


class ConnectionRefused(Rule):
    code = Code(
        name="connection-refused",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=26,
        traits=Trait.SEES_ENDINGS,
        means="The server let the client connect, and dropped it at once. The module's connect reducer refused it.",
        recognised="The server accepted the WebSocket, and hung up before its first message.",
        remedy="See in `spacetime logs` why the connect reducer (client_connected) failed.",
    )

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        if close_of(parting) is Close.BEFORE_GREETING and (ending := parting.connection.ending):
            waited = ending.stamp[1] - (parting.connection.route.upgraded or ending.stamp)[1]
            saying = TURNED_AWAY() if waited < _PROMPTLY else NEVER_GREETED(waited=waited)
            yield self.at(parting.connection, ending.stamp, S2C, saying)
