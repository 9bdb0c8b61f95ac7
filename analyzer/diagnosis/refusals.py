"""What the two rules for refused requests share: who refused, what to change, and what came of it."""

from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import NOTE, WARNING
from dissectors.base.wording import shortened
from dissectors.base.words import Party, Saying, Words
from dissectors.core.connection import Purpose
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.observations import Refusal

_SUBJECTS = {
    Purpose.TOKEN: "the request for a token",
    Purpose.SUBSCRIBE: "the request to connect",
    Purpose.SCHEMA: "the request for the schema",
    Purpose.SQL: "an SQL request",
}

ANSWERED = Words(seen="In {source}, {who} answered {subject} with HTTP {status}.")
SAID = Words(seen="It said: {said:quoted}")
LATER_SUCCESS = Words(seen="A later attempt from this host succeeded (packet {packet}).")
WENT_WITHOUT = Words(seen="This host connected all the same (packet {packet}), perhaps as another player.")

NEEDS_TLS = Words(
    "This port accepts only encrypted connections", advice="Connect with wss:// or https://.", party=Party.CLIENT
)
UPGRADE_DROPPED = Words(
    "A proxy does not pass WebSocket connections on",
    "The Upgrade header, which asks for a WebSocket, did not reach the server.",
    "Have the proxy pass the Upgrade and Connection headers over HTTP/1.1. In nginx, that is proxy_http_version 1.1, "
    "and proxy_set_header for both.",
    Party.PROXY,
)
NO_COMMON_PROTOCOL = Words(
    "The client and the server share no protocol version", advice="Upgrade the older one.", party=Party.CLIENT
)
INVALID_NAME = Words(
    "The database's name is invalid",
    advice="Correct it in the client. Names have lower-case letters, digits and hyphens.",
    party=Party.CLIENT,
)
BAD_PARAMETER = Words(
    "The URL has a parameter that the server does not understand",
    advice="Correct the URL, or use a client SDK that is no newer than the server.",
    party=Party.CLIENT,
)
BAD_AUTHORIZATION = Words(
    "The client's Authorization header is malformed",
    advice="It must be `Bearer`, a space and the token.",
    party=Party.CLIENT,
)
TOKEN_REFUSED = Words(
    "The server refused the client's token",
    advice="Check that the token is whole, has not expired, and was issued for this server. Keep a copy before you "
    "delete a saved token, since the player's identity is lost with it.",
    party=Party.CLIENT,
)
REDIRECTED = Words(
    "The client was redirected to another address",
    advice="Most clients do not follow a redirect, so give yours the final address.",
    party=Party.CLIENT,
)
NEW_ADDRESS = Words(seen="The redirect points to {location}.")
NEW_ADDRESS_IS_ENCRYPTED = Words(advice="That address is encrypted, so connect with wss://.")
DOUBLED_SLASH = Words(
    "The URL has a doubled slash",
    "The request's path is {path}.",
    "Take the trailing slash off the server's URL in the client.",
    Party.CLIENT,
)
NO_UPSTREAM = Words(
    "A proxy could not reach the server behind it",
    advice="Check that the server runs, and that the proxy has its address right.",
    party=Party.SERVER,
)
TOO_LARGE = Words(
    "A request was too large",
    advice="Send less, or raise the limit (in nginx, client_max_body_size).",
    party=Party.CLIENT,
)
PREFLIGHT_REFUSED = Words(
    "The browser was not allowed to send its request",
    "That was the OPTIONS request with which a browser asks permission before it calls another site (CORS).",
    "Let OPTIONS requests through to the server.",
    Party.PROXY,
)
NOT_PASSED_ON = Words(
    "A request did not reach SpacetimeDB",
    advice="Check the host and the port, and that any proxy passes {path}.",
    party=Party.PROXY,
)
FORBIDDEN = Words(
    "This player is not allowed to do that", advice="Check which token the client uses.", party=Party.CLIENT
)
NO_DATABASE_OR_PATH = Words(
    "The database {database} was not found",
    advice="Either there is no such database on this server, or a proxy does not pass its path.",
)
NO_DATABASE = Words(
    "The server found no such database as {database}",
    advice="Check its name, and that it is published to this server.",
    party=Party.CLIENT,
)
TOO_MANY = Words("The client sent too many requests", advice="Retry less often.", party=Party.CLIENT)
CANNOT_START = Words(
    "The server failed to open the database",
    advice="See the server's log. A database that was deleted, or cannot start, gives this answer.",
    party=Party.SERVER,
)
NOT_A_WEBSOCKET = Words(
    "Something other than SpacetimeDB answered",
    advice="Check the host and the port, and that any proxy passes WebSockets.",
    party=Party.PROXY,
)
SERVER_FAILED = Words("The server failed to handle a request", advice="See the server's log.", party=Party.SERVER)
REQUEST_REFUSED = Words("The server refused a request", advice="Check what the client asks for.", party=Party.CLIENT)

_TLS_PAGES = ("plain http request was sent to https", "http request to an https server", "plain http to an ssl-enabled")
# The server's own texts, which count before its status.
_BY_TEXT = {
    "requires use of the websocket protocol": UPGRADE_DROPPED,
    "no valid protocol": NO_COMMON_PROTOCOL,
    "database name": INVALID_NAME,
    "invalid token": TOKEN_REFUSED,
    "query string": BAD_PARAMETER,
    "authorization": BAD_AUTHORIZATION,
}


class RefusalRule(Rule):
    def revise(self, finding: Finding, subject: object) -> None:
        if not (isinstance(subject, Observation) and isinstance(refusal := subject.fact, Refusal)):
            return
        attempts, connection, packet = self.case.audit.attempts, subject.connection, subject.stamp[0]
        if refusal.is_proxy_without_server:
            self.case.hang_ups.claim_for_downtime(finding, connection, subject.stamp[1])
        is_retried = refusal.purpose in (Purpose.TOKEN, Purpose.SUBSCRIBE, Purpose.SCHEMA)
        if is_retried and (later := attempts.later_success(connection, refusal.purpose, refusal.database, packet)):
            finding.graded = NOTE if _is_negotiation(refusal) else WARNING
            finding.saying += LATER_SUCCESS(packet=later)
        elif refusal.purpose is Purpose.TOKEN and (
            later := attempts.later_success(connection, Purpose.SUBSCRIBE, None, packet)
        ):
            finding.graded = WARNING
            finding.saying += WENT_WITHOUT(packet=later)


def _is_negotiation(refusal: Refusal) -> bool:
    """Trying another protocol, version or address next is routine."""
    is_about_versions = refusal.purpose is Purpose.SCHEMA or "protocol" in refusal.said
    return refusal.status < 400 or (refusal.status == 400 and is_about_versions)


def explain_refusal(refusal: Refusal) -> Saying:
    by_proxy = refusal.is_page or refusal.status == 502
    meaning = _by_text(refusal, by_proxy) or _by_status(refusal, by_proxy)
    if by_proxy:
        who = f"a proxy or web server ({refusal.server_name})" if refusal.server_name else "a proxy or web server"
    else:
        is_unsure = refusal.is_bare or refusal.status == 504 or NOT_PASSED_ON in meaning or NOT_A_WEBSOCKET in meaning
        who = "the server or a proxy" if is_unsure else "the server"
    subject = _SUBJECTS.get(refusal.purpose) or f"{refusal.method} {refusal.path}"
    answered = ANSWERED(who=who, subject=subject, status=refusal.status, database=refusal.database)
    said = SAID(said=shortened(refusal.said, 200)) if refusal.said else None
    return answered + said + meaning


def _by_text(refusal: Refusal, by_proxy: bool) -> Saying | None:
    if refusal.purpose in (Purpose.CALL, Purpose.SQL) and not by_proxy:  # their errors quote the user's own words
        return None
    text = (refusal.said + refusal.page).lower()
    if any(sign in text for sign in _TLS_PAGES):
        return NEEDS_TLS()
    return None if by_proxy else next((words() for sign, words in _BY_TEXT.items() if sign in text), None)


def _by_status(refusal: Refusal, by_proxy: bool) -> Saying:
    status, purpose, path = refusal.status, refusal.purpose, refusal.path
    if 300 <= status < 400:
        saying = REDIRECTED() + (NEW_ADDRESS(location=refusal.location) if refusal.location else None)
        return saying + (NEW_ADDRESS_IS_ENCRYPTED() if refusal.location.startswith(("https:", "wss:")) else None)
    if status == 404 and "//" in path.partition("://")[2 if "://" in path else 0]:
        return DOUBLED_SLASH(path=path)
    if refusal.is_proxy_without_server or (status == 504 and by_proxy):
        return NO_UPSTREAM()
    if purpose is Purpose.SUBSCRIBE and (status == 426 or (status == 400 and not refusal.asked_to_upgrade)):
        return UPGRADE_DROPPED()
    if status == 413:
        return TOO_LARGE()
    if refusal.method == "OPTIONS":
        return PREFLIGHT_REFUSED()
    if by_proxy or (purpose is Purpose.TOKEN and status in (403, 404, 405)):
        return NOT_PASSED_ON(path=path)
    if status == 404 and refusal.is_bare:
        return NO_DATABASE_OR_PATH(database=refusal.database)
    if status == 404 and purpose not in (Purpose.CALL, Purpose.OTHER):
        return NO_DATABASE(database=refusal.database)
    if status == 500 and purpose is Purpose.SUBSCRIBE:
        return CANNOT_START()
    usual = NOT_A_WEBSOCKET if status < 300 else SERVER_FAILED if status >= 500 else REQUEST_REFUSED
    return {401: TOKEN_REFUSED, 403: FORBIDDEN, 429: TOO_MANY}.get(status, usual)()
