"""HTTP bodies, for every version: undoes their content codings, and tells of those that are cut."""

from dissectors.base.codes import WARNING
from dissectors.base.compression import inflate
from dissectors.base.errors import DecodeError
from dissectors.base.malformed import IN_HTTP_BODY
from dissectors.base.wording import shortened
from dissectors.core.codes.partial_message import (
    BROKE_OFF,
    OF_ANSWER,
    OF_REQUEST,
    PARTIAL_MESSAGE,
    STOPPED_IN,
    how_much,
)
from dissectors.core.codes.unsupported_protocol import BODY_ENCODING, UNSUPPORTED_PROTOCOL
from dissectors.core.connection import C2S, S2C, Ending
from dissectors.core.exchanges import HttpMessage
from dissectors.core.findings import Finding
from dissectors.core.scope import Scope
from dissectors.core.timing import Stamp

_CODINGS = {"gzip": "Gzip", "x-gzip": "Gzip", "br": "Brotli", "deflate": "Zlib", "zstd": "Zstd"}


def decoded_body(scope: Scope, direction: int, message: HttpMessage, body: bytes) -> bytes | None:
    """None, after a finding, if it cannot be read."""
    try:
        for coding in reversed(message.listed("content-encoding") if body else []):
            if method := _CODINGS.get(coding.lower()):
                body = inflate(method, body, scope.limits)
            elif coding.lower() != "identity":
                scope.report(UNSUPPORTED_PROTOCOL, BODY_ENCODING(name=coding), direction)
                return None
    except DecodeError as fault:
        scope.place(Finding.of(fault, IN_HTTP_BODY()), direction)
        return None
    return body


def report_cut_body(
    scope: Scope,
    request: HttpMessage,
    message: HttpMessage,
    arrived: int,
    last: Stamp,
    ending: Ending | None,
    chunk_lacks: int | None = None,
) -> None:
    """`message` is the request itself, or its response. `chunk_lacks` is for a body that comes in chunks."""
    direction, subject = (C2S, OF_REQUEST) if message is request else (S2C, OF_ANSWER)
    due = (message.stated_length or 0) - arrived if chunk_lacks is None else chunk_lacks
    saying = subject(method=request.method, path=shortened(request.path, 100))
    saying += how_much(last[0], arrived, due, is_exact=chunk_lacks is None)
    if ending and ending.direction == direction:
        scope.report(PARTIAL_MESSAGE, BROKE_OFF() + saying + STOPPED_IN(), direction, ending.stamp, graded=WARNING)
    else:
        scope.report_unfinished(direction, saying, last)
