"""Finds a client that left at the first rows of a republished module, as one with stale bindings does.

A script that reads its rows and exits leaves in the same way, so more evidence is needed than that.
"""

from collections.abc import Collection, Hashable
from itertools import starmap

from analyzer.audit.attempts import host_of
from analyzer.audit.partings import Parting
from analyzer.audit.traffic import Subscription
from analyzer.diagnosis.case import Case
from analyzer.diagnosis.endings import Close, close_of
from dissectors.base.schema_mismatch import SCHEMA_MISMATCH
from dissectors.base.words import Saying, Words
from dissectors.core.connection import C2S, Connection, How
from dissectors.core.timing import NANOSECONDS, Stamp
from dissectors.protocols.spacetimedb.schema.comparison import Compared, compare_schemas
from dissectors.protocols.spacetimedb.schema.model import Origin
from dissectors.protocols.spacetimedb.schema.registry import may_be_one_database

LEFT_AT_ONCE = Words(
    "{title}, and a client's bindings may now be stale",
    "Afterwards the client of connection {number} hung up (packet {packet}), {delay:seconds} after its first {what} "
    "came.",
    "A client whose bindings are older than the module can crash on such rows. Unless it was meant to exit there, add "
    "--schema with its bindings folder to confirm that, and then regenerate them.",
)
TABLE_CHANGED = Words(seen="It had received rows of {table}, which the publish changed.")
STAYED_BEFORE = Words(seen="Before, a client on that machine had stayed connected with the same subscription.")

_AT_ONCE = NANOSECONDS

Forerunners = dict[Connection, bool]  # from one machine, with one subscription, before the publish: whether each stayed


class StaleClients:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._quitters: dict[Connection, Collection[str]] = {}  # with the tables that each had rows of

    def note(self, parting: Parting) -> None:
        connection, ending = parting.connection, parting.connection.ending
        if ending is None or ending.direction != C2S or ending.how is How.RST_STREAM:  # that is a page's reload
            return
        if close_of(parting) in (Close.ABRUPT, Close.WITH_ERROR) and (cache := self._case.audit.caches.get(connection)):
            self._quitters[connection] = tuple(cache.tables)

    def after(self, packet: int, database: str | None) -> Saying | None:
        """The suggestion for a republish that showed in this packet."""
        by_id = {each.id: each for each in self._case.audit.connections if each.same_as is None}
        forerunners: dict[Hashable, Forerunners] = {}
        later = []
        for each in self._case.audit.traffic.subscriptions:
            connection, applied = by_id.get(each.connection), each.request.answered
            if connection and applied and may_be_one_database(connection.session.database, database):
                alike = forerunners.setdefault((host_of(connection), *each.request.queries), {})
                if applied[0] < packet:
                    alike[connection] = _stayed(connection, each, applied)
                elif connection in self._quitters:
                    later.append((connection, each, alike))
        return next(filter(None, starmap(self._suspicion, later)), None)

    def _suspicion(self, connection: Connection, subscription: Subscription, forerunners: Forerunners) -> Saying | None:
        if connection.ending is None or (left := _left_at(connection, subscription)) is None:
            return None
        editions = self._case.schemas.editions(connection.session.database)
        if not all(forerunners.values()) or any(each.origin is Origin.BINDINGS for each in editions):
            return None  # it always leaves so, or the rows themselves were checked against the bindings
        table = self._changed_table(connection)
        if table is None and (len(editions) > 1 or (editions and not self._has_misfits([connection, *forerunners]))):
            return None  # its rows have kept their shape
        what, delay = left
        if not forerunners and (table is None or what != "rows"):
            return None
        saying = LEFT_AT_ONCE(number=connection.id, packet=connection.ending.stamp[0], delay=delay, what=what)
        return saying + (TABLE_CHANGED(table=table) if table else None) + (STAYED_BEFORE() if forerunners else None)

    def _changed_table(self, connection: Connection) -> str | None:
        editions, held = self._case.schemas.editions(connection.session.database), self._quitters[connection]
        changes = (
            change
            for current in editions
            if current.source == connection.session.schema
            for other in editions
            if other is not current
            for change in compare_schemas(other, current)
            if change.breaking and change.kind in (Compared.TABLE, Compared.VIEW) and change.name in held
        )
        first = min(changes, key=lambda each: each.kind is Compared.VIEW, default=None)  # a view follows its table
        return first.name if first else None

    def _has_misfits(self, connections: list[Connection]) -> bool:
        numbers = {each.id for each in connections}
        return any(each.kind is SCHEMA_MISMATCH and each.connection in numbers for each in self._case.log.kept)


def _stayed(connection: Connection, subscription: Subscription, applied: Stamp) -> bool:
    ending = connection.ending
    is_brief = ending and ending.direction == C2S and ending.stamp[1] - applied[1] < _AT_ONCE
    return not (is_brief or _left_at(connection, subscription))


def _left_at(connection: Connection, subscription: Subscription) -> tuple[str, int] | None:
    """If the client hung up just after this subscription's first rows or first update: which, and how long after."""
    ending, applied = connection.ending, subscription.request.answered
    if ending is None or ending.direction != C2S or applied is None:
        return None
    went_on = connection.session.last_served > applied[0]
    if subscription.rows and not went_on and 0 <= (delay := ending.stamp[1] - applied[1]) < _AT_ONCE:
        return "rows", delay
    has_first = 0 < len(subscription.times) == subscription.updates  # a long run keeps only its last times
    if has_first and 0 <= (delay := ending.stamp[1] - subscription.times[0]) < _AT_ONCE:
        return "update", delay
    return None
