"""HTTP requests and responses, as every version and every source gives them, and those who watch them.

A WebSocket's handshake always has the form of HTTP/1.1: a GET with an Upgrade header, and 101 for success.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(slots=True, eq=False)
class HttpMessage:
    method: str = ""
    target: str = ""
    status: int = 0
    headers: dict[str, str] = field(default_factory=dict)  # lower-case names; repeats are joined with commas
    body: bytes | None = None  # None unless it was wanted, and whole
    wire_size: int = 0

    def listed(self, header: str) -> list[str]:
        value = self.headers.get(header)
        return list(filter(None, map(str.strip, value.split(",")))) if value else []

    @property
    def path(self) -> str:
        """Without the query, which may hold a token."""
        return self.target.partition("?")[0]

    @property
    def stated_length(self) -> int | None:
        length = (self.listed("content-length") or [""])[0]
        return int(length) if length.isascii() and length.isdigit() and len(length) < 18 else None

    @property
    def subprotocol(self) -> str | None:
        return next(iter(self.listed("sec-websocket-protocol")), None)

    @property
    def wants_upgrade(self) -> bool:
        return "upgrade" in self.headers

    @property
    def names_websocket(self) -> bool:
        return "websocket" in self.headers.get("upgrade", "").lower()


class Observer:
    """Watches the exchanges of one connection. This base wants nothing of them."""

    def wants_body(self, request: HttpMessage, message: HttpMessage) -> bool:
        """`message` is the request itself, or its response."""
        return False

    def request(self, request: HttpMessage) -> None:
        pass

    def response(self, request: HttpMessage, response: HttpMessage) -> None:
        pass

    def abandoned(self, request: HttpMessage) -> None:
        """No response will come to this one, though the connection may go on."""

    def declined(self, request: HttpMessage) -> None:
        """The server did not process this one, so the client may send it again."""
        self.abandoned(request)

    def close(self) -> None:
        pass


def joined_headers(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    values: dict[str, list[str]] = {}
    for name, value in pairs:
        values.setdefault(name.strip().lower(), []).append(value.strip())
    return {name: ", ".join(parts) for name, parts in values.items()}
