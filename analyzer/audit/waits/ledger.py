"""Every connection's account. That of a closed connection stays only if it has something to tell."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial

from analyzer.audit.cache import ClientCache
from analyzer.audit.waits.account import Account
from analyzer.audit.waits.silences import intervals_in
from analyzer.audit.waits.witnesses import ServerLife
from dissectors.core.connection import Connection, Endpoint
from dissectors.core.events import Closed
from dissectors.core.timing import Stamp


class Ledger(dict[Connection, Account]):
    def __init__(self, caches: Mapping[Connection, ClientCache]) -> None:
        super().__init__()
        self._caches = caches
        self._lives: defaultdict[Endpoint, ServerLife] = defaultdict(ServerLife)

    def __missing__(self, connection: Connection) -> Account:
        schedules = partial(self._schedules, connection)
        account = self[connection] = Account(connection, self._lives[connection.server], schedules)
        return account

    def close(self, closed: Closed, end: Stamp) -> None:
        connection = closed.connection
        account, path, frames = self[connection], connection.link.path, connection.frames
        account.close(end, closed.unanswered)
        # The path of a socket inside HTTP/2 is still open.
        may_be_held_up = path is not None and (path.noticeable or connection.link.carrier is not None)
        if account.is_blank and not (may_be_held_up or frames.late_pongs or frames.open_ping):
            del self[connection]

    def _schedules(self, connection: Connection) -> Iterator[int]:
        cache = self._caches.get(connection)
        for table in cache.tables.values() if cache else ():
            yield from intervals_in(table.table, table.rows)
