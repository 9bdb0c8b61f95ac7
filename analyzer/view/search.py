"""Looks for text in the list's lines and the decoded fields, in steps short enough to leave the screen alive."""

import json
import re
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

from analyzer.report.listings.fieldtree import FieldTree
from analyzer.report.terminal import plain
from analyzer.view.contents import Latest
from analyzer.view.listing import Listing
from dissectors.core.embedded import Embedded, RowList, decode_or_raw
from dissectors.core.events import Content
from dissectors.core.tokens import REDACTED, may_hold_token
from dissectors.wire.tree import Node

Trail = tuple[tuple[int, Node], ...]  # from the root down: each field, and its position among its siblings

_ROWS_A_STEP = 200
_WORD = re.compile(r"\w+")


@dataclass(frozen=True, slots=True)
class Match:
    index: int
    fields: FieldTree | None = None  # if a field has the text
    trail: Trail = ()


class Search:
    """Only what is shown can match, so a redacted token cannot be found."""

    def __init__(self, listing: Listing, text: str, start: int, step: int) -> None:
        self.done = False
        self.match: Match | None = None
        self.share_searched = 0.0
        self._listing = listing
        self._text = text.casefold()
        self._without = Latest[bool]()  # broadcasts whose fields do not have the text
        self._steps = self._run(start, step)

    def advance(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        for _ in self._steps:
            if time.monotonic() >= deadline:
                return
        self.done = True

    def _run(self, start: int, step: int) -> Iterator[None]:
        shown = self._listing.shown[:]  # late findings can move the rows
        for searched, row in enumerate(self._listing.rows_around(start, step)):
            self.share_searched = searched / len(shown)
            self.match = yield from self._look_at(shown[row], thoroughly=searched == 0)
            if self.match:
                return
            yield

    def _has_text(self, text: str) -> bool:
        return self._text in text.casefold()

    def _look_at(self, index: int, thoroughly: bool) -> Generator[None, None, Match | None]:
        listing = self._listing
        message, key = listing.messages[index], listing.messages.content_key(index)
        if self._has_text(listing.line(message)) or any(self._has_text(text) for _, text in listing.remarks(index)):
            return Match(index)
        if self._without.get(key):
            return None
        if (thoroughly or (yield from self._may_have_text(message.content))) and (fields := listing.fields(message)):
            for trail in _trails(fields):
                if self._has_text(fields.describe(trail[-1][1] if trail else fields.root)):
                    return Match(index, fields, trail)
                yield
        self._without.add(key, True, 0)
        return None

    def _may_have_text(self, content: Content) -> Generator[None, None, bool]:
        """A field tree is slow to build, so first see whether the decoded values have each of the words."""
        missing = set(_WORD.findall(self._text))
        if content.damage or not missing:
            return True
        for text in _decoded_texts(content):
            folded = text.casefold()
            if not (missing := {word for word in missing if word not in folded}):
                return True
            yield
        return False


def _trails(fields: FieldTree) -> Iterator[Trail]:
    """Each field, in the order of the tree's lines."""
    yield ()
    stack: list[tuple[Trail, Iterator[tuple[int, Node]]]] = [((), enumerate(fields.children(fields.root)))]
    while stack:
        above, siblings = stack[-1]
        if child := next(siblings, None):
            yield (trail := (*above, child))
            stack.append((trail, enumerate(fields.children(child[1]))))
        else:
            stack.pop()


def _decoded_texts(content: Content) -> Iterator[str]:
    row_lists: list[RowList] = []

    def stand_in(value: Embedded | RowList) -> Any:
        if isinstance(value, RowList):
            row_lists.append(value)
            return None
        return value.inflated[1] if value.inflated else value.value()

    if content.token_range or may_hold_token(content.data):
        yield REDACTED
    yield plain(json.dumps(content.body, ensure_ascii=False, default=stand_in))
    for each in row_lists:
        for start in range(0, len(each.rows), _ROWS_A_STEP):
            rows = [decode_or_raw(each.codec, row) for row in each.rows[start : start + _ROWS_A_STEP]]
            yield plain(json.dumps(rows, ensure_ascii=False))
