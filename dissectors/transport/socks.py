"""The SOCKS5 preamble (RFC 1928 and 1929), which a client and its proxy exchange before the real stream."""

from dissectors.core.connection import C2S, S2C, Endpoint
from dissectors.core.observations import SocksRefusal
from dissectors.core.scope import Scope, Stage

_VERSION, _PASSWORD_VERSION = 5, 1
_NAME = 3
_ADDRESS_SIZES = {1: 4, 4: 16}
_MOST_METHODS = 8


def is_greeting(opening: bytes) -> bool | None:
    """None if it takes more bytes to tell."""
    if opening[0] != _VERSION or (len(opening) > 1 and not 0 < opening[1] <= _MOST_METHODS):
        return False
    if len(opening) < 2 or len(opening) < (end := 2 + opening[1]):
        return None
    is_offer = all(method < 10 or method >= 0x80 for method in opening[2:end])
    return is_offer and (len(opening) == end or opening[end] in (_VERSION, _PASSWORD_VERSION))


def _last_message(direction: int, data: bytes) -> tuple[int, int]:
    """Where the request or its reply starts and ends. Raises IndexError until it is all there."""
    start = 2 + data[1] if direction == C2S else 2
    if data[start] == _PASSWORD_VERSION and direction == C2S:
        start += 2 + data[start + 1]
        start += 1 + data[start]
    elif data[start] == _PASSWORD_VERSION:
        start += 2
    kind = data[start + 3]
    if data[start] != _VERSION or (kind != _NAME and kind not in _ADDRESS_SIZES):
        raise ValueError("not SOCKS5")
    end = start + 6 + (1 + data[start + 4] if kind == _NAME else _ADDRESS_SIZES[kind])
    if end > len(data):
        raise IndexError
    return start, end


class Socks:
    def __init__(self, scope: Scope, inner: Stage) -> None:
        self._scope = scope
        self._inner = inner
        self._preambles: list[bytes | None] = [b"", b""]  # None once it has passed
        self._target: Endpoint | None = None

    def data(self, direction: int, data: bytes) -> None:
        if (held := self._preambles[direction]) is not None:
            data = self._preambles[direction] = held + data
            try:
                start, end = _last_message(direction, data)
                self._read(direction, data[start:end])
            except IndexError:
                return
            except ValueError:
                end = 0
            data, self._preambles[direction] = data[end:], None
        if data:
            self._inner.data(direction, data)

    def gap(self, direction: int, size: int | None) -> None:
        self._preambles[direction] = None
        self._inner.gap(direction, size)

    def close(self) -> None:
        self._inner.close()

    def _read(self, direction: int, message: bytes) -> None:
        if direction == C2S:
            port, name = int.from_bytes(message[-2:]), message[5:-2].decode(errors="replace")
            self._target = Endpoint.of(name, port) if message[3] == _NAME else Endpoint(message[4:-2], port)
        elif message[1] and (target := self._target):
            is_ours = target.port in (3000, *self._scope.settings.decode_as) or "spacetime" in target.name
            self._scope.observe(SocksRefusal(target, message[1], is_ours), S2C)
