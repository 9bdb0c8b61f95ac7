"""A field's value as text for the clipboard."""

from analyzer.report.listings.fieldtree import FieldTree
from analyzer.report.terminal import plain, spell_value
from dissectors.core.embedded import Embedded
from dissectors.wire.tree import Node


def value_text(fields: FieldTree, node: Node) -> str:
    """As the tree shows it, but with no name, no quotes around a string, and all of its raw bytes."""
    label = f"[{node.label}]" if isinstance(node.label, int) else plain(node.label)
    shown = fields.describe(node).removeprefix(f"{label}: ")
    value = node.value.data if isinstance(node.value, Embedded) and not node.built else node.value
    if isinstance(value, str) and shown == spell_value(value):  # else it is redacted, or a variant that holds it
        return plain(value)
    if isinstance(value, bytes) and (start := node.buffer.data.rfind(value, node.start, node.end)) >= 0:
        return fields.bytes_of(node.buffer)[start : start + len(value)].hex()
    return shown
