"""Text for terminals and pipes. Whatever came from a capture passes through `plain` first."""

import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

from analyzer.report.indented_json import indented_pieces

# Controls, line separators, lone surrogates, and the marks that reorder text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_BARE_NAME = re.compile(r"[\w$]+")
_ESCAPES = {"\n": "\\n", "\r": "\\r", "\t": "\\t"}
_STYLES = {"bold": "1", "dim": "2", "error": "31", "good": "32", "warning": "33", "note": "36", "marked": "1;7;31"}
_ENCODER = json.JSONEncoder(ensure_ascii=False)


def plain(text: str) -> str:
    if text.isprintable():
        return text
    return _UNSAFE.sub(lambda match: _ESCAPES.get(match[0]) or f"\\u{ord(match[0]):04x}", text)


def to_json(value: Any, indent: int | None = None) -> str:
    """JSON that is safe to show: what `plain` adds are escapes that JSON reads back."""
    if indent is None:
        return plain(_ENCODER.encode(value))
    return "".join(json_pieces(value, indent))[:-1]


def json_pieces(value: Any, indent: int) -> Iterator[str]:
    """The same and a line end, without holding all of a large document's text."""
    for piece in indented_pieces(value, " " * indent):
        is_safe = piece.isascii() and "\x7f" not in piece  # JSON itself escapes the other controls
        yield piece if is_safe else "\n".join(map(plain, piece.split("\n")))
    yield "\n"


def spell_value(value: Any) -> str:
    """Like JSON, with less punctuation."""
    if isinstance(value, dict):
        return "{" + spell_members(value) + "}"
    if isinstance(value, list):
        return "[" + ", ".join([spell_value(item) for item in value]) + "]"
    return str(value) if type(value) in (int, float) else to_json(value)


def spell_members(value: Any) -> str:
    """The inside of an object or an array."""
    if not isinstance(value, dict):
        return spell_value(value)[1:-1] if isinstance(value, list) else spell_value(value)
    return ", ".join(
        [
            f"{name if _BARE_NAME.fullmatch(name) else to_json(name)}: {spell_value(item)}"
            for name, item in value.items()
        ]
    )


def width_of(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(each) else 1 + (unicodedata.east_asian_width(each) in "WF") for each in text)


def clip(text: str, width: int) -> str:
    if len(text) <= 4 * width and width_of(text) <= width:
        return text
    text = text[: max(0, width - 3)]
    while width_of(text) > max(0, width - 3):
        text = text[:-1]
    return text + "..."


class Painter:
    def __init__(self, colour: bool) -> None:
        self.colour = colour

    def __call__(self, text: str, style: str | None) -> str:
        return f"\x1b[{_STYLES[style]}m{text}\x1b[0m" if self.colour and style and text else text


def table_lines(headings: Sequence[str], rows: Sequence[Sequence[str]], alignment: str, width: int) -> list[str]:
    """One string for each row. `alignment` has `<` or `>` for each column, or `*` for the one that gives way.

    If that is the last column it is clipped. If it is the first, a long name gets a line to itself.
    """
    cells = [[plain(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(width_of(row[column]) for row in cells) for column in range(len(headings))]
    if (flexible := alignment.find("*")) >= 0:
        excess = sum(widths) + 2 * len(widths) - width
        widths[flexible] = min(widths[flexible], max(20 if flexible else 4, widths[flexible] - excess))
    lines = []
    for row in cells:
        above = ""
        if flexible == 0 and width_of(row[0]) > widths[0]:
            above, row[0] = f"  {clip(row[0], width - 2)}\n", ""
        parts = []
        for cell, size, side in zip(row, widths, alignment, strict=True):
            text = clip(cell, size)
            pad = " " * (size - width_of(text))
            parts.append(pad + text if side == ">" else text + pad)
        lines.append(above + ("  " + "  ".join(parts)).rstrip())
    return lines
