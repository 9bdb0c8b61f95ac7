"""What the two rules for unanswered HTTP requests share."""

from analyzer.audit.attempts import is_unopened
from analyzer.audit.partings import Parting
from analyzer.audit.relevance import is_socket
from analyzer.diagnosis.http2_errors import SEE_THE_PROXY, http2_error
from dissectors.base.codes import Evidence
from dissectors.base.words import Party, Saying, Words
from dissectors.core.connection import C2S, S2C, How, Purpose
from dissectors.core.timing import Stamp
from dissectors.protocols.spacetimedb.http.attempts import PATIENCE

NEVER_ANSWERED = Words(
    "The server did not answer the request {subject}",
    "That request, in {source}, had no answer in {waited:seconds}.",
    "The server may be stuck or still starting the module, or a proxy may hold the request. See their logs.",
    Party.SERVER,
)
HUNG_UP = Words(
    "The server hung up on the request {subject}",
    "In packet {ended}, {server} hung up without answering the request in packet {asked}.",
)
WRONG_PORT = Words(
    advice="If that port has TLS, use wss://. If it is forwarded, check that the server listens behind it."
)


def shows_silence(parting: Parting) -> bool:
    """Whether an answer would be in the recording, and nothing else explains its absence."""
    connection = parting.connection
    is_explained = (
        parting.dead or is_unopened(connection) or (connection.session.awaiting and connection.route.tls_reply)
    )
    return not is_explained and Evidence.SERVER_BYTES | Evidence.ENDINGS in connection.evidence


def unanswered_request(parting: Parting, purpose: Purpose, subject: str) -> tuple[Stamp, int, Saying] | None:
    connection, asked, ending = parting.connection, parting.connection.session.awaiting, parting.connection.ending
    if asked is None or asked.purpose is not purpose or is_socket(connection) or not shows_silence(parting):
        return None
    if (waited := parting.end[1] - asked.stamp[1]) >= PATIENCE:
        return asked.stamp, C2S, NEVER_ANSWERED(subject=subject, waited=waited)
    if ending and ending.direction == S2C and ending.stamp > asked.stamp and ending.how is not How.DECLINED:
        saying = HUNG_UP(subject=subject, server=connection.server, ended=ending.stamp[0], asked=asked.stamp[0])
        advice = SEE_THE_PROXY if connection.protocol == "http/2" else WRONG_PORT
        return ending.stamp, S2C, saying + http2_error(ending) + advice()
    return None
