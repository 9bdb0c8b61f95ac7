"""Undoes the content codings of an HTTP body."""

from dissectors.base.compression import inflate
from dissectors.base.errors import DecodeError
from dissectors.base.malformed import IN_HTTP_BODY
from dissectors.core.codes.unsupported_protocol import BODY_ENCODING, UNSUPPORTED_PROTOCOL
from dissectors.core.exchanges import HttpMessage
from dissectors.core.findings import Finding
from dissectors.core.scope import Scope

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
