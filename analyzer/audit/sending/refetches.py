"""Clients that fetch one result again and again."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from analyzer.audit.queries import normalised
from dissectors.core.events import Request, TableChange, WireMessage
from dissectors.core.states import COMMITTED, Kind

_SMALLEST = 256  # bytes
_MARKS = 32  # rows by which a result is known again
_MOST_REMEMBERED = 2000
_LEAST_REPEATS = 2


@dataclass(slots=True)
class Refetch:
    """One client's, of one SQL text."""

    sql: str
    is_query: bool  # else it is a subscription
    connection: int = -1  # this and the next two are of the latest result
    rows: int = 0
    marks: Sequence[int] = ()
    repeats: int = 0
    on_new_connections: int = 0
    bytes: float = 0  # that staying subscribed would have saved


class Refetches:
    def __init__(self) -> None:
        self._latest: dict[Hashable, Refetch] = {}
        self._repeated: dict[Hashable, Refetch] = {}

    def __iter__(self) -> Iterator[Refetch]:
        return iter(self._repeated.values())

    def accept(self, message: WireMessage) -> None:
        """For a snapshot, or the result of a one-off query."""
        content, request = message.content, message.request
        if request is None or len(content.data) < _SMALLEST:
            return
        shares = {query_set: changes for _, query_set, changes in content.by_query_set()}
        for each in request.each_set:
            if each.outcome is COMMITTED:
                self._fetched(message, each, shares.get(each.query_set, content.changes))

    def _fetched(self, message: WireMessage, request: Request, changes: Sequence[TableChange]) -> None:
        connection, sql = message.connection, "; ".join(map(normalised, request.queries))
        key = connection.session.identity or connection.id, connection.session.database, request.kind, sql
        fetch = self._latest.pop(key, None) or self._repeated.get(key) or Refetch(sql, request.kind is Kind.QUERY)
        count = sum(len(change.inserts) for change in changes)
        if marks := set(fetch.marks):
            kept = fetch.rows * len(marks.intersection(map(hash, _rows(changes)))) / len(marks)
            # A client that stayed subscribed would have been sent the rows that went, and those that came.
            if (needless := count - (fetch.rows - kept) - (count - kept)) > 0:
                size, whole = (sum(each.size for each in part) for part in (changes, message.content.changes))
                fetch.repeats += 1
                fetch.on_new_connections += fetch.connection != connection.id
                fetch.bytes += message.wire_size * size / (whole or 1) * min(1, needless / count)
        fetch.connection, fetch.rows = connection.id, count
        fetch.marks = tuple(map(hash, islice(_rows(changes), 0, None, count // _MARKS + 1)))
        if fetch.repeats >= _LEAST_REPEATS:
            self._repeated[key] = fetch
            return
        self._latest[key] = fetch
        if len(self._latest) > _MOST_REMEMBERED:
            del self._latest[next(iter(self._latest))]


def _rows(changes: Sequence[TableChange]) -> Iterator[bytes]:
    return chain.from_iterable(change.inserts for change in changes)
