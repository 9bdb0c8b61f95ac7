"""A log's events in time order. They wait in a temporary database, since a log can outgrow memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum, auto
from typing import Any

from dissectors.base.errors import InputError

_BATCH_ROWS, _BATCH_BYTES = 1000, 1 << 20


class Step(IntEnum):
    """What happens on a channel: a socket, or the plain requests to one server."""

    OPEN = auto()
    REQUEST = auto()
    RESPONSE = auto()
    UPGRADE = auto()
    TEXT = auto()
    BINARY = auto()
    CONTROL = auto()
    BYTES = auto()
    PLAINTEXT = auto()  # bytes from inside TLS
    LOSS = auto()
    HANG_UP = auto()
    FAILURE = auto()
    CLOSE = auto()


# Time, place among events of that time, how many of the file's events it stands for, channel, step, direction, data.
Row = tuple[int, int, int, int, int, int, bytes]


@contextmanager
def _disk_faults() -> Iterator[None]:
    import sqlite3

    try:
        yield
    except sqlite3.Error as error:
        raise InputError(
            f"cannot sort the recording in a temporary file: {error}; set TMPDIR to a roomier place"
        ) from None


class SortedTimeline:
    def __init__(self) -> None:
        import sqlite3

        self.size = 0
        self.latest = 0
        self._places = 0
        self._batch: list[Row] = []
        self._batch_bytes = 0
        # With no name it is private, and goes with the process. `view` reads it on another thread.
        self._database: Any = sqlite3.connect("", check_same_thread=False)
        self._database.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA temp_store = FILE; PRAGMA cache_size = -1000;"
            "CREATE TABLE events (time, place, weight, channel, step, direction, data)"
        )

    def reserve(self, count: int = 1) -> int:
        """The first of some places, for events that happened before others but come after them in the file."""
        self._places += count
        return self._places - count

    def add(
        self,
        time: int,
        channel: int,
        step: Step,
        direction: int = 0,
        data: bytes = b"",
        weight: int = 1,
        place: int | None = None,
    ) -> None:
        place = self.reserve() if place is None else place
        self._batch.append((time, place, weight, channel, int(step), direction, data))
        self.size, self.latest = self.size + 1, max(self.latest, time)
        self._batch_bytes += len(data)
        if len(self._batch) >= _BATCH_ROWS or self._batch_bytes >= _BATCH_BYTES:
            self._flush()

    def date(self, channel: int, latest: int) -> int:
        """Moves a channel's events of time 0 to `latest`, or to its first dated one if earlier. Gives that time."""
        self._flush()
        with _disk_faults():
            dated = self._database.execute("SELECT min(time) FROM events WHERE channel = ? AND time", (channel,))
            time: int = min(latest, dated.fetchone()[0] or latest)
            self._database.execute("UPDATE events SET time = ? WHERE channel = ? AND NOT time", (time, channel))
        return time

    def rows(self) -> Iterator[Row]:
        self._flush()
        with _disk_faults():
            self._database.execute("CREATE INDEX IF NOT EXISTS in_order ON events (time, place)")
            cursor = self._database.execute("SELECT * FROM events ORDER BY time, place")
            while row := cursor.fetchone():
                yield row

    def close(self) -> None:
        self._database.close()

    def _flush(self) -> None:
        with _disk_faults():
            self._database.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?)", self._batch)
        self._batch, self._batch_bytes = [], 0
