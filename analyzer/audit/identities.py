"""Clients that get a new identity on every reconnect, or are connected twice."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator

from analyzer.audit.queries import sql_of
from analyzer.audit.relevance import finding_on
from dissectors.core.connection import C2S, Auth, Connection, Hidden
from dissectors.core.events import Message
from dissectors.core.findings import Finding
from dissectors.core.states import COMMITTED, SUBSCRIBE, SetEvent
from dissectors.core.timing import NANOSECONDS, Stamp

_CHURN = 3
_OVERLAP = NANOSECONDS


def identity_churn(connections: Iterable[Connection]) -> Iterator[Finding]:
    runs: dict[Hashable, list[Connection]] = {}
    reported: set[Hashable] = set()
    for each in sorted(connections, key=lambda each: each.opened):
        if each.session.identity is None or each.same_as is not None:
            continue
        key = each.client.address, each.server, each.session.database
        run = runs.setdefault(key, [])
        ended = run[-1].ending if run else None
        if ended is None or ended.stamp[1] > (each.route.upgraded or each.opened)[1]:  # not a reconnect
            run.clear()
        if each.session.auth is not Auth.NONE or any(each.session.identity == old.session.identity for old in run):
            run.clear()
            continue
        run.append(each)
        if len(run) == _CHURN and key not in reported:
            reported.add(key)
            text = (
                f"connections {', '.join(str(old.id) for old in run)} came from one host in turn with no token, and "
                "each got a new identity; if they are one player, save the token from the first message and send it"
            )
            yield finding_on(each, each.opened, C2S, "identity-churn", text)
        del run[:-_CHURN]


class Duplicates:
    def __init__(self) -> None:
        self._holders: dict[Hashable, Connection] = {}  # by identity, database and SQL
        self._held: defaultdict[Connection, dict[int | None, Hashable]] = defaultdict(dict)
        self._suspects: dict[Connection, tuple[Connection, Stamp]] = {}

    def accept(self, message: Message) -> None:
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
                    self._suspects.setdefault(connection, (holder, message.stamp))

    def forget(self, connection: Connection) -> None:
        for key in self._held.pop(connection, {}).values():
            self._release(connection, key)

    def findings(self) -> Iterator[Finding]:
        """The older connection must still be alive: one that a reconnect has replaced may linger."""
        for connection, (older, stamp) in self._suspects.items():
            ends = [each.ending.stamp[1] for each in (connection, older) if each.ending]
            if connection.link.hidden & Hidden.ENDINGS:  # each may have ended with its last message
                ends += [max(each.frames.last_active) for each in (connection, older)]
            if (
                min(ends, default=stamp[1] + _OVERLAP) - stamp[1] >= _OVERLAP
                and max(older.frames.last_active) > stamp[1]
            ):
                text = (
                    f"connections {older.id} and {connection.id} have one identity and the same subscription at once, "
                    "so every update is sent twice; unless that is two windows, the client connects twice"
                )
                yield finding_on(connection, stamp, C2S, "duplicate-connection", text)

    def _release(self, connection: Connection, key: Hashable) -> None:
        if self._holders.get(key) is connection:
            del self._holders[key]
