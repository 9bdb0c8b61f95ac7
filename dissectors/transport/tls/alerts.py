"""Why a TLS handshake failed, in words (RFC 8446, section 6)."""

from dissectors.core.connection import SENDERS

_FATAL, _CLOSE_NOTIFY, _USER_CANCELED = 2, 0, 90
_UNTRUSTED = (
    "it does not trust the certificate; install a publicly trusted one with its whole chain, or add its authority to "
    "the client"
)
_ALERTS = {
    40: ("handshake_failure", "the two share no cipher suite, or there is no certificate for this host name"),
    42: ("bad_certificate", "it refused the certificate; check that it is trusted and names the host in the URL"),
    43: ("unsupported_certificate", "it cannot use this kind of certificate"),
    44: ("certificate_revoked", "the certificate is revoked, so replace it"),
    45: ("certificate_expired", "the certificate has expired; renew it, or check the clock"),
    46: ("certificate_unknown", _UNTRUSTED),
    48: ("unknown_ca", _UNTRUSTED),
    70: ("protocol_version", "the two share no TLS version, so update the older side"),
    80: ("internal_error", "see its log; a proxy with no certificate for this host name answers so"),
    112: ("unrecognized_name", "it has no certificate for this host name; check the URL"),
    116: ("certificate_required", "it wants a client certificate"),
    120: ("no_application_protocol", "the two share no HTTP version"),
}

SEALED_ALERT = (
    "the client broke off the TLS handshake with an encrypted alert, just after the server's certificate; "
    "most often it does not trust that certificate"
)
PLAIN_REPLY = (
    "the client began TLS, but the server answered in plain HTTP; use ws:// or http:// for this port, or the port of "
    "its TLS proxy"
)
NO_REPLY = (
    "the server hung up on the client's TLS hello without an answer; if this port has no TLS, use ws://, and else "
    "check the proxy behind it"
)


def explain_alert(direction: int, alert: bytes) -> str | None:
    """None if it is no failure."""
    if len(alert) != 2 or alert[0] != _FATAL or alert[1] in (_CLOSE_NOTIFY, _USER_CANCELED):
        return None
    name, advice = _ALERTS.get(alert[1], (f"number {alert[1]}", "see its log"))
    return f"the {SENDERS[direction]} ended TLS with the fatal alert {name}: {advice}"
