"""Sentences, wrapped to the screen."""

import textwrap
from collections.abc import Iterator

from analyzer.report.terminal import Painter, plain

_LABEL_WIDTH = 7


class Prose:
    def __init__(self, paint: Painter, width: int) -> None:
        self.paint = paint
        self._width = width

    def wrapped(self, text: str, indent: str, style: str | None = None, hanging: str = "") -> Iterator[str]:
        for line in textwrap.wrap(
            plain(text), self._width, initial_indent=indent, subsequent_indent=indent + hanging, break_on_hyphens=False
        ):
            yield self.paint(line, style)

    def labelled(self, label: str, text: str, indent: str) -> Iterator[str]:
        margin = len(indent) + _LABEL_WIDTH
        for index, line in enumerate(self.wrapped(text, " " * margin)):
            yield line if index or not label else indent + self.paint(label.ljust(_LABEL_WIDTH), "bold") + line[margin:]
