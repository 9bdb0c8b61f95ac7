from collections.abc import Iterator

from analyzer.audit.relevance import DEFAULT_PORT
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import NOTE, WARNING
from dissectors.core.codes.tls_no_key import TLS_NO_KEY
from dissectors.core.connection import Connection
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.observations import Undecrypted


class TlsNoKey(Rule):
    """A capture usually holds other programs' TLS too, which is nothing to warn of."""

    code = TLS_NO_KEY
    listens_to = (Undecrypted,)

    def on_fact(self, fact: Undecrypted, seen: Observation) -> Iterator[Finding]:
        connection, server = seen.connection, seen.connection.server
        is_local = server.is_loopback or server.port == DEFAULT_PORT
        may_be_ours = fact.is_logged or fact.is_named or is_local or "spacetime" in _name(connection)
        yield self.at(connection, fact.started, None, fact.saying, graded=WARNING if may_be_ours else NOTE)

    def revise(self, finding: Finding, subject: Observation) -> None:
        """Once the game has been found elsewhere, it takes more to tie a connection to it."""
        connection, name = subject.connection, _name(subject.connection)
        is_hosted = name.startswith("maincloud.") and "spacetime" in name
        is_named = isinstance(subject.fact, Undecrypted) and subject.fact.is_named
        if self.case.audit.attempts.is_beside_the_game(connection) and not (is_hosted or is_named):
            finding.graded = NOTE


def _name(connection: Connection) -> str:
    return (connection.tls.server_name if connection.tls else None) or connection.server.name
