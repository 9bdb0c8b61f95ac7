from collections.abc import Iterator

from analyzer.audit.partings import Parting
from analyzer.diagnosis.grades import grade_failure
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import ERROR, NOTE, Code, Group, Trait
from dissectors.base.words import Party, Role, Words
from dissectors.core.connection import C2S, S2C, Obstacle
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.observations import TlsFailure, TlsFault

ALERT = Words(
    seen="In {source}, the {sender} broke off the encrypted (TLS) connection to {server}. Its reason was {alert}."
)
REPORTED = Words(seen="In {source}, the program that made the recording says of {server}: {error:quoted}")
GOT_THROUGH = Words(seen="Another attempt got through.")
UNTRUSTED = Words(
    "The client does not trust the server's certificate",
    advice="Install a publicly trusted certificate with its whole chain, or add its authority to the client.",
    party=Party.SERVER,
)
REFUSED_CERTIFICATE = Words(
    "The client refused the server's certificate",
    advice="Check that it is trusted, has not expired, and names the host in the URL.",
    party=Party.SERVER,
)
EXPIRED = Words(
    "The server's certificate has expired or is revoked",
    advice="Renew it, and check the client's clock.",
    party=Party.SERVER,
)
NO_CERTIFICATE = Words(
    "The server may have no certificate for this host name",
    advice="Check the host in the URL, and see the log of the server's proxy.",
    party=Party.SERVER,
)
CLIENTS_CERTIFICATE = Words(
    "The server refused the client's certificate",
    advice="Give the client a certificate that the server trusts, or turn off client certificates for this address.",
    party=Party.CLIENT,
)
WANTS_CERTIFICATE = Words(
    "The server wants a certificate from the client",
    advice="Turn off client certificates for this address, or give the client one.",
    party=Party.SERVER,
)
NOTHING_IN_COMMON = Words(
    "The client and the server could not agree on how to encrypt",
    advice="Update the older side, and check that the server has a certificate for this host name.",
)
OTHER_ALERT = Words("The encrypted connection could not be set up", advice="See the {sender}'s log.", party=Role.SENDER)
SEALED_ALERT = Words(
    "The client broke off just after it saw the server's certificate",
    "In {source}, it ended the encrypted (TLS) connection to {server}. Its reason is itself encrypted.",
    "Most often the client does not trust that certificate. Install a publicly trusted one with its whole chain, or "
    "add its authority to the client.",
    Party.SERVER,
)
PLAIN_PORT = Words(
    "The client asked for encryption on a port that has none",
    "It began the encryption (TLS) with {server}, which answered in plain HTTP in {source}.",
    "Use ws:// or http:// for this port, or connect to the port of its TLS proxy.",
    Party.CLIENT,
)
HUNG_UP = Words(
    "The server hung up when the client asked for encryption",
    "By {source}, {server} had closed the connection without an answer.",
    "If this port has no TLS, use ws://. If it has, check the proxy behind it.",
)
LOG_SAYS_TLS = Words(
    "The encrypted connection could not be set up",
    advice="If this port has no TLS, use ws://. If it has, see its proxy's log.",
)
TLS_PORT = Words(
    "This port accepts only encrypted connections",
    "The client sent plain HTTP, and {server} answered with an error of the encryption (a TLS alert) in {source}.",
    "Connect with wss://.",
    Party.CLIENT,
)

_ALERTS = {  # RFC 8446, section 6
    40: ("handshake_failure", NOTHING_IN_COMMON),
    42: ("bad_certificate", REFUSED_CERTIFICATE),
    43: ("unsupported_certificate", REFUSED_CERTIFICATE),
    44: ("certificate_revoked", EXPIRED),
    45: ("certificate_expired", EXPIRED),
    46: ("certificate_unknown", UNTRUSTED),
    48: ("unknown_ca", UNTRUSTED),
    70: ("protocol_version", NOTHING_IN_COMMON),
    80: ("internal_error", OTHER_ALERT),
    112: ("unrecognized_name", NO_CERTIFICATE),
    116: ("certificate_required", WANTS_CERTIFICATE),
    120: ("no_application_protocol", NOTHING_IN_COMMON),
}
_INTERNAL_ERROR = 80
_BY_FAULT = {TlsFault.SEALED_ALERT: SEALED_ALERT, TlsFault.PLAIN_REPLY: PLAIN_PORT, TlsFault.NO_REPLY: HUNG_UP}


class TlsFailed(Rule):
    code = Code(
        name="tls-failed",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=20,
        folds_by=("server", "alert"),
        traits=Trait.NEEDS_THE_WIRE | Trait.SEES_ENDINGS,
        means="The encryption (TLS) that wss:// and https:// use could not be set up. It is graded as "
        "`connect-failed` is, and is a note if another attempt got through.",
        recognised="One side sent a fatal alert, TLS was sent to a plain port, or plain HTTP to a TLS port.",
        remedy="Trust or renew the certificate, and match ws:// or wss:// to the port.",
    )
    listens_to = (TlsFailure,)

    def on_fact(self, fact: TlsFailure, seen: Observation) -> Iterator[Finding]:
        tls = seen.connection.tls
        server = (tls.server_name if tls else None) or seen.connection.server
        if fact.fault is not TlsFault.ALERT:
            yield self.about(seen, _BY_FAULT[fact.fault](server=server))
            return
        name, meaning = _ALERTS.get(fact.alert, (f"alert number {fact.alert}", OTHER_ALERT))
        if fact.alert == _INTERNAL_ERROR and seen.direction == S2C:  # as some proxies answer an unknown name
            meaning = NO_CERTIFICATE
        elif meaning in (UNTRUSTED, REFUSED_CERTIFICATE, EXPIRED) and seen.direction == S2C:
            meaning = CLIENTS_CERTIFICATE
        yield self.about(seen, ALERT(server=server, alert=name) + meaning())

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        connection = parting.connection
        if connection.session.awaiting and connection.route.tls_reply:
            yield self.at(connection, connection.route.tls_reply, S2C, TLS_PORT(server=connection.server))

    def on_finish(self) -> Iterator[Finding]:
        attempts = self.case.audit.attempts
        for connection in attempts.unopened:
            if (failure := connection.link.failure) and failure.is_tls and not attempts.got_through(connection):
                meaning = REFUSED_CERTIFICATE if failure.obstacle is Obstacle.CERTIFICATE else LOG_SAYS_TLS
                saying = REPORTED(server=connection.server, error=failure.error) + meaning()
                yield grade_failure(self.case, self.at(connection, connection.opened, C2S, saying), connection)

    def revise(self, finding: Finding, subject: Observation | Parting) -> None:
        connection = subject.connection
        grade_failure(self.case, finding, connection)
        was_secured = connection.tls is not None and connection.tls.established
        if not was_secured and self.case.audit.attempts.secured_another(connection):
            finding.graded, finding.saying = NOTE, finding.saying + GOT_THROUGH()
