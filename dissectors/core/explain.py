"""The slow path: a message's field tree down into its rows, and the exact place of a fault."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from dissectors.base.errors import DecodeError, Step, as_mismatch
from dissectors.base.wording import counted
from dissectors.base.words import Saying
from dissectors.core.embedded import IN_JSON_STRING, Embedded, RowList, embedded_in
from dissectors.core.events import Content
from dissectors.core.findings import Excerpt, Finding
from dissectors.core.tokens import mask
from dissectors.wire.codec import WireCodec
from dissectors.wire.tree import NO_VALUE, Buffer, Node

_JSON_UNIT = re.compile(rb"(\\ud[89ab]..\\u....)|\\u(....)|\\.|.", re.DOTALL | re.IGNORECASE)


def masked_bytes(content: Content) -> bytes:
    return mask(content.data, [content.token_range] if content.token_range else [])


def fault_finding(content: Content, fault: DecodeError, more: Saying | None = None) -> Finding:
    """The finding for a fault whose offset counts from the start of the message."""
    excerpt = Excerpt.around(fault.offset, content.data, masked_bytes(content))
    return Finding.of(fault, more, path=fault.path or content.type, excerpt=excerpt)


def embedded_finding(
    content: Content, target: Embedded | RowList, fault: DecodeError, row: int | None = None
) -> Finding:
    """The finding for a fault whose offset counts from the start of an embedded value, or of one row."""
    steps, inflated = next(_routes_to(target, content.body, (content.type or "",)))
    fault.steps[:0] = [*steps, *([] if row is None else [row])]
    if isinstance(target, Embedded) and target.inflated:
        inflated = target.inflated[0]
    elif target.offset == IN_JSON_STRING:
        assert content.codec
        root = content.codec.tree(Buffer("", content.data))
        node = next(node for node, source in _embedded_nodes(root, content.body) if source is target)
        fault.offset = _string_places(node if row is None else node.built[row])(fault.offset)
    else:
        rows_before = sum(map(len, target.rows[:row])) if isinstance(target, RowList) else 0
        fault.offset += target.offset + rows_before - (0 if inflated else content.start)
    if inflated is None:
        return fault_finding(content, fault)
    excerpt = Excerpt.around(fault.offset, inflated, mask(inflated))
    return Finding.of(fault, path=fault.path, excerpt=excerpt)


def _routes_to(
    target: Embedded | RowList, value: Any, steps: tuple[Step, ...], inflated: bytes | None = None
) -> Iterator[tuple[tuple[Step, ...], bytes | None]]:
    for path, found in embedded_in(value, steps):
        if found is target:
            yield path, inflated
        elif isinstance(found, Embedded) and found.inflated:
            yield from _routes_to(target, found.inflated[1], path, found.inflated[0])


def message_tree(content: Content, buffer: Buffer) -> Node:
    if content.codec is None:
        root = _value_tree(content.type or "message", content.body, buffer)
    else:
        root = content.codec.tree(buffer)
        if [child.label for child in root.built] == [content.type]:  # the tag only says which message it is
            (variant,) = root.built
            root.built, root.fault, root.note = variant.built, variant.fault or root.fault, ""
        root.label = content.type or "message"
    _expand_all(root, content.body)
    for finding in content.faults if content.codec is None and content.body is None else ():
        root.fault = DecodeError(finding.kind, finding.gist, finding.offset or 0)
    return root


def _value_tree(label: Step, value: Any, buffer: Buffer) -> Node:
    """For a message with no declaration of its own, such as an HTTP call: only its body has bytes."""
    node = Node(label, buffer, 0, len(buffer.data), NO_VALUE if value is None else value)
    for name, member in value.items() if isinstance(value, dict) else ():
        node.built.append(Node(name, buffer, 0, len(member.data) if isinstance(member, Embedded) else 0, member))
    return node


def _embedded_nodes(root: Node, body: Any) -> Iterator[tuple[Node, Embedded | RowList]]:
    """Pairs the tree's embedded values with the body's, which know their types."""
    nodes = [node for node in root.walk_built() if isinstance(node.value, Embedded | RowList)]
    if body is None:
        return ((node, node.value) for node in nodes)
    return zip(nodes, (source for _, source in embedded_in(body)), strict=False)


def _expand_all(root: Node, body: Any) -> None:
    for node, source in list(_embedded_nodes(root, body)):
        if isinstance(source, RowList):
            strings, node.built = (node.built, []) if source.offset == IN_JSON_STRING else ([], node.built[:1])
            node.note = counted(len(source.rows), "row")
            node.deferred = partial(_row_nodes, node, source, strings)
        elif source.inflated and source.codec:
            inner = source.codec.tree(Buffer(f"inflated {node.label} entry", source.inflated[0]))
            _expand_all(inner, source.inflated[1])
            node.built, node.fault, node.note = inner.built, inner.fault, "compressed"
        else:
            in_string = source.offset == IN_JSON_STRING
            place = _string_places(node) if in_string else (node.end - len(source.data)).__add__
            inner = _embedded_tree(source.codec, source.data, node.buffer, place)
            node.built, node.fault, node.note, node.value = inner.built, inner.fault, inner.note, inner.value


def _row_nodes(holder: Node, source: RowList, strings: list[Node]) -> Iterator[Node]:
    offset = holder.end - source.size
    for index, row in enumerate(source.rows):
        node = _embedded_tree(
            source.codec, row, holder.buffer, _string_places(strings[index]) if strings else offset.__add__
        )
        node.label = index
        offset += len(row)
        yield node


def _embedded_tree(codec: WireCodec | None, data: bytes, buffer: Buffer, place: Callable[[int], int]) -> Node:
    if codec is None:
        return Node("value", buffer, place(0), place(len(data)), data, note="raw")
    node = codec.tree(Buffer("", data))
    node.move(buffer, place)
    if node.fault:
        node.fault = as_mismatch(node.fault)
    return node


def _string_places(string: Node) -> Callable[[int], int]:
    """Maps an offset in the text of a JSON string to its offset in the message, across escapes."""
    places = []
    for unit in _JSON_UNIT.finditer(string.buffer.data, string.start + 1, string.end - 1):
        size = 4 if unit[1] else len(chr(int(unit[2], 16)).encode(errors="surrogatepass")) if unit[2] else 1
        places += [unit.start()] * size
    return lambda offset: places[offset] if offset < len(places) else string.end - 1
