"""One direction's header blocks. Each depends on all before it (RFC 7541), so after a loss none can be trusted."""

from hpack import Decoder, HPACKError

from dissectors.core.connection import C2S
from dissectors.core.exchanges import HttpMessage, joined_headers

_LARGEST_HEAD = 256 * 1024
_LARGEST_TABLE = 1 << 24  # the peer's setting, which allows the sender its size, may not have been captured


class HeadError(Exception):
    pass


class Heads:
    def __init__(self, direction: int) -> None:
        self.trusted = True
        self._direction = direction
        self._block = bytearray()
        self._decoder = Decoder(_LARGEST_HEAD)
        self._decoder.max_allowed_table_size = _LARGEST_TABLE

    def add(self, fragment: bytes) -> None:
        if self.trusted:
            self._block += fragment
            if len(self._block) > _LARGEST_HEAD:
                raise HeadError(f"a header block is over {_LARGEST_HEAD:,} bytes")

    def finish(self) -> HttpMessage | None:
        block, self._block = bytes(self._block), bytearray()
        if not self.trusted:
            return None
        try:
            pairs = list(self._decoder.decode(block, raw=True))
        except HPACKError:  # its text can quote a header, and so a token
            raise HeadError("a header block is not valid HPACK") from None
        fields = joined_headers(
            (bytes(name).decode("latin-1"), bytes(value).decode("latin-1")) for name, value in pairs
        )
        message = HttpMessage(wire_size=len(block))
        message.headers = {name: value for name, value in fields.items() if not name.startswith(":")}
        if self._direction != C2S:
            status = fields.get(":status", "")
            message.status = int(status) if status.isascii() and status.isdigit() and len(status) == 3 else 0
            return message
        message.method, message.target = fields.get(":method", ""), fields.get(":path", fields.get(":authority", ""))
        if ":authority" in fields:
            message.headers.setdefault("host", fields[":authority"])
        if message.method == "CONNECT" and ":protocol" in fields:
            message.method, message.headers["upgrade"] = "GET", fields[":protocol"]
        return message
