"""Connections that hold the same subscription under one identity."""

from collections import defaultdict
from collections.abc import Hashable

from analyzer.audit.queries import sql_of
from dissectors.core.connection import Connection
from dissectors.core.events import WireMessage
from dissectors.core.states import COMMITTED, SUBSCRIBE, SetEvent
from dissectors.core.timing import Stamp


class Duplicates:
    def __init__(self) -> None:
        self._holders: dict[Hashable, Connection] = {}  # by identity, database and SQL
        self._held: defaultdict[Connection, dict[int | None, Hashable]] = defaultdict(dict)
        self.doubles: dict[Connection, tuple[Connection, Stamp]] = {}  # each with the older one, and since when

    def accept(self, message: WireMessage) -> None:
        """For a message that starts or ends query sets."""
        connection, facts = message.connection, message.connection.session
        for event, query_set in message.content.subscriptions:
            if event is not SetEvent.APPLIED and (key := self._held[connection].pop(query_set, None)):
                self._release(connection, key)
        for request in message.request.each_set if message.request and facts.identity else ():
            if request.kind is SUBSCRIBE and request.outcome is COMMITTED and request.queries:
                key = self._held[connection][request.query_set] = facts.identity, facts.database, sql_of(request)
                holder, self._holders[key] = self._holders.get(key), connection
                if holder not in (None, connection) and holder and holder.ending is None:
                    self.doubles.setdefault(connection, (holder, message.stamp))

    def forget(self, connection: Connection) -> None:
        for key in self._held.pop(connection, {}).values():
            self._release(connection, key)

    def _release(self, connection: Connection, key: Hashable) -> None:
        if self._holders.get(key) is connection:
            del self._holders[key]
