"""What the two rules for refused requests share: who refused, what to change, and what came of it."""

from typing import NamedTuple

from analyzer.audit.attempts import Host, host_of
from analyzer.diagnosis.rule import Rule
from analyzer.diagnosis.token_refusals import LOGIN_WANTED, explain_token
from dissectors.base.codes import NOTE, WARNING
from dissectors.base.wording import shortened
from dissectors.base.words import Party, Saying, Words
from dissectors.core.connection import Purpose
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.observations import RELAY_NAME, Refusal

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

MAYBE_ANOTHERS = Words(
    "A request failed that may be another site's",
    "In {source}, {server} answered {method} {path} with HTTP {status}. That path is like one of SpacetimeDB's, but "
    "the game's connection went elsewhere.",
    "If it is not the game's, there is nothing to do.",
)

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
NO_ANSWER_IN_TIME = Words(
    "A proxy got no answer in time from the server behind it",
    advice="See the proxy's log. The server may be busy, or the proxy may have its address wrong.",
    party=Party.SERVER,
)
RELAY_WITHOUT_SERVER = Words(
    "`analyze record` could not reach the server", advice="Check that the server runs, and that --to names it."
)
RELAY_DISTRUSTS = Words(
    "`analyze record` refused the server's certificate",
    advice="If the server has a private certificate, record again with --ca and the authority's file. Else check the "
    "host name in --to, and that the certificate has not expired.",
    party=Party.RECORDING,
)
RELAY_WITHOUT_TLS = Words(
    "`analyze record` could not set up the encryption with the server",
    advice="If that port has no TLS, give --to a ws:// URL.",
    party=Party.RECORDING,
)
OUT_OF_ENERGY = Words(
    "The database is out of energy",
    advice="Add to its owner's energy balance. The server itself is running.",
    party=Party.SERVER,
)
PUBLISH_TIMED_OUT = Words(
    "The server did not finish the publish in time",
    advice="It may still go through, so see `spacetime logs` before you publish again.",
    party=Party.SERVER,
)
PROXY_WANTS_LOGIN = Words(
    "A proxy demands a login of its own",
    advice="Let {path} through without that login. A game's client has only its SpacetimeDB token.",
    party=Party.PROXY,
)
NOT_LOGGED_IN = Words(
    "This server wants a logged-in account for that", advice="Run `spacetime login` first.", party=Party.CLIENT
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
    "must be logged in": NOT_LOGGED_IN,
    "permissiondenied": FORBIDDEN,
    "notyourdatabase": FORBIDDEN,
    "query string": BAD_PARAMETER,
    "waiting for transaction confirmation": PUBLISH_TIMED_OUT,
    "authorization": BAD_AUTHORIZATION,
}


class Preflight(NamedTuple):
    """The story of a request that a browser was not allowed to send."""

    host: Host
    path: str


class RefusalRule(Rule):
    def revise(self, finding: Finding, subject: object) -> None:
        if not (isinstance(subject, Observation) and isinstance(refusal := subject.fact, Refusal)):
            return
        attempts, connection, packet = self.case.audit.attempts, subject.connection, subject.stamp[0]
        if refusal.doubtful_prefix is not None and attempts.is_beside_the_game(connection, refusal.doubtful_prefix):
            finding.graded, finding.saying = NOTE, MAYBE_ANOTHERS(server=connection.server, **refusal._asdict())
            return
        if refusal.method == "OPTIONS":
            finding.story, finding.is_effect = Preflight(host_of(connection), refusal.path), True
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


def explain_refusal(refusal: Refusal, time: int) -> Saying:
    by_proxy = refusal.is_page or refusal.status == 502 or refusal.is_proxy_without_server
    meaning = _by_text(refusal, by_proxy) or _by_token(refusal, by_proxy, time) or _by_status(refusal, by_proxy)
    if refusal.server_name == RELAY_NAME:
        who = f"`{RELAY_NAME}` itself"
    elif by_proxy:
        who = f"a proxy or web server ({refusal.server_name})" if refusal.server_name else "a proxy or web server"
    else:
        is_unsure = refusal.is_bare or any(words in meaning for words in (NOT_PASSED_ON, NOT_A_WEBSOCKET, LOGIN_WANTED))
        is_unsure |= refusal.status >= 503 and not (OUT_OF_ENERGY in meaning or PUBLISH_TIMED_OUT in meaning)
        who = "the server or a proxy" if is_unsure else "the server"
    subject = _SUBJECTS.get(refusal.purpose) or f"{refusal.method} {refusal.path}"
    answered = ANSWERED(who=who, subject=subject, status=refusal.status, database=refusal.database)
    said = SAID(said=shortened(refusal.said, 200)) if refusal.said else None
    return answered + said + meaning


def _by_text(refusal: Refusal, by_proxy: bool) -> Saying | None:
    if refusal.server_name == RELAY_NAME and refusal.status == 502:
        tls = RELAY_DISTRUSTS if "its certificate" in refusal.said else RELAY_WITHOUT_TLS
        return (tls if refusal.is_relays_tls_failure else RELAY_WITHOUT_SERVER)()
    if refusal.status == 503 and "energy" in refusal.said.lower():
        return OUT_OF_ENERGY()
    if refusal.purpose in (Purpose.CALL, Purpose.SQL) and not by_proxy:  # their errors quote the user's own words
        return None
    text = (refusal.said + refusal.page).lower()
    if any(sign in text for sign in _TLS_PAGES):
        return NEEDS_TLS()
    words = next((words for sign, words in _BY_TEXT.items() if sign in text), None)
    # Of that header's form, only a 400 complains; and of a publish, only a 504 means a timeout.
    is_amiss = (words is BAD_AUTHORIZATION and refusal.status != 400) or (
        words is PUBLISH_TIMED_OUT and refusal.status != 504
    )
    return None if by_proxy or words is None or is_amiss else words()


def _by_token(refusal: Refusal, by_proxy: bool, time: int) -> Saying | None:
    if refusal.method == "OPTIONS" or not (refusal.status == 401 or refusal.said.startswith("Invalid token")):
        return None
    return PROXY_WANTS_LOGIN(path=refusal.path) if by_proxy else explain_token(refusal, time)


def _by_status(refusal: Refusal, by_proxy: bool) -> Saying:
    status, purpose, path = refusal.status, refusal.purpose, refusal.path
    if 300 <= status < 400:
        saying = REDIRECTED() + (NEW_ADDRESS(location=refusal.location) if refusal.location else None)
        return saying + (NEW_ADDRESS_IS_ENCRYPTED() if refusal.location.startswith(("https:", "wss:")) else None)
    if status == 404 and "//" in path.partition("://")[2 if "://" in path else 0]:
        return DOUBLED_SLASH(path=path)
    if refusal.is_proxy_without_server:
        return NO_UPSTREAM()
    if status == 504 and by_proxy:
        return NO_ANSWER_IN_TIME()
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
    asks_for_database = purpose is not Purpose.OTHER or path.endswith((f"/{refusal.database}", "/identity"))
    if status == 404 and purpose is not Purpose.CALL and asks_for_database:
        return NO_DATABASE(database=refusal.database)
    if status == 500 and purpose is Purpose.SUBSCRIBE:
        return CANNOT_START()
    usual = NOT_A_WEBSOCKET if status < 300 else SERVER_FAILED if status >= 500 else REQUEST_REFUSED
    return {403: FORBIDDEN, 429: TOO_MANY}.get(status, usual)()
