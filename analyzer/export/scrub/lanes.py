"""One made-up TCP connection of the scrubbed file, as frames and length-prefixed messages go onto it."""

from dataclasses import dataclass, field

from analyzer.export.made_up_tcp import MadeUpTcp
from dissectors.core.connection import C2S
from dissectors.transport.websocket.frames import BINARY, CLOSE, CONTINUATION, FIN, MASKED

_NO_MASK = bytes(4)  # so that a search of the file finds whatever a client sent
_HOLED_SIZE = 3


@dataclass(slots=True)
class Lane:
    tcp: MadeUpTcp
    is_busy: bool = False  # with a request that has no answer yet
    is_upgraded: bool = False
    begun: set[int] = field(default_factory=set)  # directions in which a message is under way

    def frame(self, time: int, direction: int, opcode: int, payload: bytes) -> bytes:
        return self.tcp.send(time, direction, self._header(direction, opcode, len(payload)) + payload)

    def fragment(self, time: int, direction: int, opcode: int) -> bytes:
        """An empty one, which shows only that a message was arriving."""
        return self.tcp.send(time, direction, self._header(direction, opcode, 0, is_last=False))

    def holed_frame(self, time: int, direction: int) -> bytes:
        """Its length carries a reader over the hole, so that the next message is not lost with it."""
        return self.holed(time, direction, self._header(direction, BINARY, _HOLED_SIZE))

    def holed_value(self, time: int, direction: int, is_chatter: bool) -> bytes:
        return self.holed(time, direction, length_prefix(_HOLED_SIZE, is_chatter))

    def holed(self, time: int, direction: int, header: bytes = b"") -> bytes:
        before = self.tcp.send(time, direction, header)
        self.tcp.skip(direction, _HOLED_SIZE - 1)
        after = self.tcp.send(time, direction, b"\n")  # between HTTP messages this means nothing
        return before + after

    def _header(self, direction: int, opcode: int, size: int, is_last: bool = True) -> bytes:
        if opcode < CLOSE:
            opcode = CONTINUATION if direction in self.begun else opcode
            self.begun.discard(direction)
            self.begun.update([] if is_last else [direction])
        mask_bit, mask = (MASKED, _NO_MASK) if direction == C2S else (0, b"")
        if size < 126:
            length = bytes([mask_bit | size])
        elif size < 1 << 16:
            length = bytes([mask_bit | 126]) + size.to_bytes(2)
        else:
            length = bytes([mask_bit | 127]) + size.to_bytes(8)
        return bytes([FIN * is_last | opcode]) + length + mask


def length_prefix(size: int, is_chatter: bool) -> bytes:
    width = max(1, (size.bit_length() + 7) // 8)
    return bytes([width]) + size.to_bytes(width) if is_chatter else size.to_bytes(4, "little")
