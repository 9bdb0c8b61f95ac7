"""Field trees and their buffers, as text."""

from collections.abc import Iterator
from typing import Any

from analyzer.report.hexdump import hex_lines
from analyzer.report.terminal import Painter, plain, spell_value
from dissectors.base.wording import counted, shortened
from dissectors.core.embedded import Embedded
from dissectors.core.events import Content
from dissectors.core.explain import masked_bytes, message_tree
from dissectors.core.tokens import REDACTED, mask, redact_text
from dissectors.wire.tree import NO_VALUE, Buffer, Node

_LONGEST_RAW = 64  # bytes; the hex dump has the rest


class FieldTree:
    def __init__(self, root: Node, show_secrets: bool, content: Content | None = None) -> None:
        self.root = root
        self._show_secrets = show_secrets
        self._content = content
        self._shown: dict[Buffer, bytes] = {}

    @classmethod
    def of_message(cls, content: Content, show_secrets: bool) -> "FieldTree":
        name = "inflated message" if content.packing and content.packing.method else "message"
        return cls(message_tree(content, Buffer(name, content.data)), show_secrets, content)

    def buffers(self) -> list[Buffer]:
        found = list(dict.fromkeys(node.buffer for node in self.root.walk_built()))
        compressed = self._content.packing.as_sent if self._content and self._content.packing else None
        return [Buffer("compressed, as sent", compressed), *found] if compressed else found

    def bytes_of(self, buffer: Buffer) -> bytes:
        if buffer not in self._shown:
            if self._show_secrets:
                self._shown[buffer] = buffer.data
            else:
                self._shown[buffer] = (
                    masked_bytes(self._content) if self._content and buffer is self.root.buffer else mask(buffer.data)
                )
        return self._shown[buffer]

    def is_token(self, node: Node) -> bool:
        if self._show_secrets or not (self._content and self._content.token_range):
            return False
        start, end = self._content.token_range  # in a malformed message, other fields may have been read from it
        return node.label == "token" or (not node.built and max(start, node.start) < min(end, node.end))

    def describe(self, node: Node) -> str:
        """A field's name and value."""
        label = f"[{node.label}]" if isinstance(node.label, int) else plain(node.label)
        value: Any = node.value.data if isinstance(node.value, Embedded) and not node.built else node.value
        if self.is_token(node):
            text = REDACTED
        elif isinstance(value, bytes):
            digits = shortened(
                (value if self._show_secrets else mask(value))[: _LONGEST_RAW + 1].hex(), 2 * _LONGEST_RAW
            )
            text = f"{counted(len(value), 'byte')}{', raw' if node.note else ''} {digits}"
        elif node.built or node.deferred or value is NO_VALUE:
            text = plain(node.note)
        else:
            text = spell_value(value)
        text = text if self._show_secrets else redact_text(text)
        return f"{label}: {text.rstrip()}" if text else label

    def folds_variant(self, node: Node) -> bool:
        """A variant's name stands on its parent, so its own node is passed over where it adds nothing."""
        if node.deferred or len(node.built) != 1 or (variant := node.built[0]).label != node.note:
            return False
        return bool(variant.built or variant.value == []) and not variant.note and not variant.fault

    def children(self, node: Node) -> Iterator[Node]:
        return (node.built[0] if self.folds_variant(node) else node).children()

    def fault_text(self, node: Node) -> str | None:
        if (fault := node.fault) is None:
            return None
        return plain(redact_text(f"[{fault.code} at offset {fault.offset}: {fault.message}]"))

    def fault_offset(self, buffer: Buffer) -> int | None:
        for node in self.root.walk_built():
            if node.fault and node.buffer is buffer:
                return node.fault.offset
        # Rows are built on demand, so a fault in one is known from its finding.
        for finding in self._content.faults if self._content else ():
            if finding.excerpt and buffer.data.startswith(finding.excerpt.data, finding.excerpt.start):
                return finding.offset
        return None

    def lines(self, paint: Painter) -> Iterator[str]:
        width = len(str(max(len(buffer.data) for buffer in self.buffers())))
        return self._lines(self.root, self.root.buffer, "", width, paint)

    def _lines(self, node: Node, outer: Buffer, indent: str, width: int, paint: Painter) -> Iterator[str]:
        span = f"{node.start:>{width}}..{node.end:<{width}}"
        notes = f"  (body at {node.body[0]}..{node.body[1]})" if node.body else ""
        notes += f"  (in the {node.buffer.name})" if node.buffer is not outer else ""
        yield f"  {paint(span, 'dim')}  {indent}{self.describe(node)}{paint(notes, 'dim')}"
        for child in self.children(node):
            yield from self._lines(child, node.buffer, indent[:78] + "  ", width, paint)
        if fault := self.fault_text(node):
            yield f"  {' ' * len(span)}  {indent}  {paint(fault, 'error')}"

    def hex(self, paint: Painter) -> Iterator[str]:
        for buffer in self.buffers():
            marked = self.fault_offset(buffer)
            yield paint(f"  {buffer.name} ({counted(len(buffer.data), 'byte')}):", "dim")
            yield from (f"  {line}" for line in hex_lines(self.bytes_of(buffer), paint, marked=marked))
