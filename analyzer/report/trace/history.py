"""The history of some rows: each change once, with the clients that got it."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from analyzer.audit.table_story import Coverage, TableStory
from analyzer.report.listings.changes import RowChange, changes_in, reducer_of
from analyzer.sources.source import CaptureFacts
from dissectors.core.connection import S2C, Connection, Hidden
from dissectors.core.events import Event, TableChange, WireMessage
from dissectors.core.states import Op
from dissectors.core.timing import NANOSECONDS, Stamp

_HELD_FOR = 30 * NANOSECONDS  # a client that is further behind is dropped
_MOST_HELD, _MOST_UNWANTED = 50_000, 5000
_MOST_REPEATS = 64  # of one row, which may take a value again and again
_IN_FLIGHT = NANOSECONDS // 2
_EDITS = (Op.INSERT, Op.UPDATE, Op.DELETE)
_INSERT, _DELETE = Op.INSERT, Op.DELETE
_WHOLESALE = (Op.INITIAL, Op.DROPPED)

Key = tuple[Op, bytes]


@dataclass(slots=True, eq=False)
class ToldChange:
    stamp: Stamp
    change: RowChange
    reducer: str | None = None
    got: set[int] = field(default_factory=set)  # connections
    missed: dict[int, Coverage] | None = None  # by connection
    is_wanted: bool = False


def _keys(change: RowChange) -> tuple[Key, ...]:
    """One client's update is an insert or a delete to another, whose WHERE the row enters or leaves."""
    if change.old is not None:
        return (_INSERT, change.row), (_DELETE, change.old)
    return ((change.op, change.row),)


def _rejoined(own: Sequence[TableChange]) -> Iterable[RowChange]:
    """Overlapping queries repeat a change, and a row that moves between two leaves one and enters the other."""
    changes = [each for change in own for each in changes_in(change)]
    if len(own) == 1 and (own[0].distinct or own[0].op is Op.EVENT):
        return changes
    inserts = {key: row for each in own for key, row in zip(each.insert_keys or (), each.inserts, strict=False)}
    pairs = [
        (row, inserts.get(key)) for each in own for key, row in zip(each.delete_keys or (), each.deletes, strict=False)
    ]
    new_of = {old: new for old, new in pairs if new is not None}
    old_of = {new: old for old, new in new_of.items()}
    distinct: dict[Key, RowChange] = {}
    for each in changes:
        new = new_of.get(each.row) if each.op is Op.DELETE else each.row
        whole = RowChange(each.change, Op.UPDATE, new, old_of[new]) if each.op in _EDITS and new in old_of else each
        distinct.setdefault((whole.op, whole.row), whole)
    return distinct.values()


class History:
    def __init__(
        self, story: TableStory, capture: CaptureFacts, test: Callable[[WireMessage, RowChange], bool], is_by_row: bool
    ) -> None:
        """`is_by_row` means that the test looks at the row alone, so one answer holds for every client."""
        self._story, self._capture, self._test, self._is_by_row = story, capture, test, is_by_row
        self._present: set[Connection] = set()  # at the time of the last change that was settled
        self._arriving: deque[tuple[int, Connection]] = deque()  # after that
        self._open: dict[Key, list[ToldChange]] = {}
        self._wanted: deque[ToldChange] = deque()
        self._unwanted: deque[ToldChange] = deque()  # a later copy may still pass the test

    def entries(self, events: Iterable[Event]) -> Iterator[ToldChange]:
        wanted = self._wanted
        for event in events:
            if type(event) is WireMessage and event.stamp is event.connection.session.greeted:
                self._arriving.append((event.stamp[1], event.connection))
            if (own := self._story.accept(event)) and isinstance(event, WireMessage):
                for change in _rejoined(own):
                    self._add(event, change)
                    while len(wanted) > _MOST_HELD:
                        yield self._retire(wanted.popleft())
                while wanted and event.stamp[1] - wanted[0].stamp[1] > _HELD_FOR:
                    yield self._settle(wanted.popleft())
        while wanted:
            yield self._settle(wanted.popleft())

    def _add(self, message: WireMessage, change: RowChange) -> None:
        keys, number = _keys(change), message.connection.id
        entry = self._known_as(keys, message, change)
        is_news = entry is None or (change.old is not None and entry.change.old is None)
        if entry is None:
            entry = ToldChange(message.stamp, change)
            self._unwanted.append(entry)
        if is_news:
            for key in keys:
                if not (entry.got and key in _keys(entry.change)):
                    self._open.setdefault(key, []).append(entry)
            entry.change = change
        entry.got.add(number)
        entry.reducer = entry.reducer or reducer_of(message)
        if not entry.is_wanted and (is_news or not self._is_by_row) and self._test(message, change):
            entry.is_wanted = True
            self._wanted.append(entry)
        if len(self._unwanted) > _MOST_UNWANTED and not (oldest := self._unwanted.popleft()).is_wanted:
            self._retire(oldest)

    def _known_as(self, keys: tuple[Key, ...], message: WireMessage, change: RowChange) -> ToldChange | None:
        """The oldest first, since a client that is behind gets them in order. First rows match only the latest."""
        for key in keys:
            for entry in self._open.get(key, ())[-1 if key[0] in _WHOLESALE else -_MOST_REPEATS :]:
                if self._is_same(entry, message, change):
                    return entry
        return None

    def _is_same(self, entry: ToldChange, message: WireMessage, change: RowChange) -> bool:
        known = entry.change
        if change.op in _WHOLESALE:
            return (self._story.last_change or (0, 0)) <= entry.stamp
        if message.connection.id in entry.got or message.stamp[1] - entry.stamp[1] > _HELD_FOR:
            return False
        if change.old is not None and known.old is not None and (change.old, change.row) != (known.old, known.row):
            return False
        reader = self._story.readers[message.connection]
        # A row can take the same value twice, and a client gets only what came after it subscribed.
        return reader.sql_since[1] <= entry.stamp[1] or reader.coverage_at(entry.stamp[1]) is not Coverage.NONE

    def _retire(self, entry: ToldChange) -> ToldChange:
        for key in _keys(entry.change):
            self._open[key].remove(entry)
            if not self._open[key]:
                del self._open[key]
        return entry

    def _settle(self, entry: ToldChange) -> ToldChange:
        if entry.change.op not in _WHOLESALE:
            time, readers = entry.stamp[1], self._story.readers
            while self._arriving and self._arriving[0][0] < time:
                self._present.add(self._arriving.popleft()[1])
            self._present -= {each for each in self._present if each.ending and each.ending.stamp[1] < time}
            others = (each for each in self._present if each.id not in entry.got and self._was_listening(each, time))
            missed = {each.id: readers[each].coverage_at(time) for each in others if each in readers}
            entry.missed = dict(sorted(missed.items()))
        return self._retire(entry)

    def _was_listening(self, connection: Connection, time: int) -> bool:
        ending = connection.ending
        until = ending.stamp[1] if ending else self._capture.latest[1]
        if connection.link.hidden & Hidden.ENDINGS:
            until = max(connection.frames.last_active)
        return time < until - _IN_FLIGHT and not connection.lossy(S2C)
