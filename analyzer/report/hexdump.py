"""Hex dumps, sixteen bytes a line."""

from collections.abc import Iterator

from analyzer.report.document import Json
from analyzer.report.terminal import Painter

ROW = 16
_PRINTABLE = bytes(byte if 0x20 <= byte < 0x7F else 0x2E for byte in range(256))


def printable(data: bytes) -> str:
    return data.translate(_PRINTABLE).decode()


def hex_lines(data: bytes, paint: Painter, base: int = 0, marked: int | None = None) -> Iterator[str]:
    """`marked` is the offset of a fault, which can be just past the last byte."""
    width = max(4, len(f"{base + len(data):x}"))
    end = len(data) + (marked == base + len(data))
    for start in range(0, end, ROW):
        row = data[start : start + ROW]
        cells = [*row.hex(" ").split(), *["  "] * (ROW - len(row))]
        column = marked - base - start if marked is not None and 0 <= marked - base - start < ROW else None
        if column is not None and column < len(row):
            cells[column] = paint(cells[column], "marked")
        yield f"{base + start:0{width}x}  {' '.join(cells)}  {printable(row)}".rstrip()
        if column is not None:
            yield " " * (width + 2 + 3 * column) + paint(
                "^^" if column < len(row) else "^^ the data ends here", "error"
            )


def excerpt_lines(finding: Json, paint: Painter) -> Iterator[str]:
    if excerpt := finding["excerpt"]:
        yield from hex_lines(bytes.fromhex(excerpt["hex"]), paint, excerpt["offset"], finding["offset"])
