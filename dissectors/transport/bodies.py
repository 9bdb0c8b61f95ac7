"""Undoes the content codings of an HTTP body."""

from dissectors.base.compression import inflate
from dissectors.base.errors import DecodeError
from dissectors.core.exchanges import HttpMessage
from dissectors.core.scope import Scope

_CODINGS = {"gzip": "Gzip", "x-gzip": "Gzip", "br": "Brotli", "deflate": "Zlib", "zstd": "Zstd"}


def decoded_body(scope: Scope, direction: int, message: HttpMessage, body: bytes) -> bytes | None:
    """None, after a finding, if it cannot be read."""
    try:
        for coding in reversed(message.listed("content-encoding") if body else []):
            if method := _CODINGS.get(coding.lower()):
                body = inflate(method, body, scope.limits)
            elif coding.lower() != "identity":
                scope.report("unsupported-protocol", f"an HTTP body in {coding} encoding was not read", direction)
                return None
    except DecodeError as fault:
        scope.report(fault.code, f"HTTP body: {fault.message}", direction, offset=fault.offset)
        return None
    return body
