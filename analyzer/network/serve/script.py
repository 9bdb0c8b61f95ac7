"""What one recorded socket can answer: its requests by name, and the life of each subscription."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations

from analyzer.audit.queries import EVERY_TABLE, may_return, normalised, plain_name, target_of
from analyzer.network.playback.recorded import Recorded, RecordedSocket, dialect_of_frame
from dissectors.core.connection import C2S, S2C
from dissectors.core.events import Content, Request, TableChange
from dissectors.core.states import CHANGE, COMMITTED, INITIAL, SUBSCRIBE, Kind, SetEvent
from dissectors.protocols.spacetimedb.decoder import Decoder
from dissectors.protocols.spacetimedb.dialects.catalog import V1, V1_JSON, V2
from dissectors.protocols.spacetimedb.dialects.splitter import Splitter

RowsByTable = dict[str, list[bytes]]
RowCounts = defaultdict[str, Counter[bytes]]


@dataclass(slots=True, eq=False)
class RecordedSet:
    """A subscription. Its places count the socket's messages, and the one past the last means never."""

    id: int | None
    queries: Sequence[str]
    asked: int
    answered: int
    ended: int
    request: Request | None = None  # None if it was made before the recording began
    error: str | None = None
    unsubscribe: Request | None = None
    is_entangled: bool = False  # in v1, its updates cannot be told from those of another
    earlier_rows: RowCounts = field(default_factory=lambda: defaultdict(Counter))  # of one with no `request`

    def returns(self, table: str) -> bool:
        return table in self.earlier_rows or any(may_return(query, table) for query in self.queries)

    def is_asked_by(self, queries: Sequence[str]) -> bool:
        if self.request is None:
            return any(may_return(query, table) for query in queries for table in self.earlier_rows)
        return set(map(normalised, queries)) == set(map(normalised, self.queries))


def turn_of(request: Request) -> tuple[Kind, str]:
    """Calls and queries that share this are matched in their order."""
    return request.kind, request.name or normalised(" ".join(request.queries))


class ServerScript:
    def __init__(self, recorded: Recorded, socket: RecordedSocket) -> None:
        self.socket = socket
        self.cues = socket.cues
        self.is_v1 = socket.dialect in (V1, V1_JSON)
        self.asked_at: dict[Request, int] = {}
        self.answered_at: dict[Request, int] = {}
        self.turns: defaultdict[tuple[Kind, str], list[Request]] = defaultdict(list)
        self.sets: list[RecordedSet] = []
        self.sets_of: defaultdict[Request, list[RecordedSet]] = defaultdict(list)  # that it begins or ends
        self._recorded = recorded
        self.decoder = cache(lambda dialect: Decoder(Splitter(dialect, recorded.limits), None, recorded.limits))
        self._index()
        if not (socket.connection.is_whole(C2S) and socket.connection.is_whole(S2C)):
            self._find_earlier_sets()
        self._ids = {each.id for each in self.sets}
        for one, other in combinations([each for each in self.sets if self.is_v1 and each.error is None], 2):
            if one.answered < other.ended and other.answered < one.ended and _share_a_table(one, other):
                one.is_entangled = other.is_entangled = True

    def read(self, place: int) -> tuple[bytes, Content]:
        cue = self.cues[place]
        payload = self._recorded.payload(self.socket, cue)
        dialect = dialect_of_frame(self.socket.dialect, cue.is_text) if self.is_v1 else V2
        return payload, self.decoder(dialect).decode(cue.direction, cue.is_text, payload)[0]

    def is_stray(self, unasked: Content) -> bool:
        """It answers a request that nobody made, or is for a subscription that nobody had: a fault of the server's."""
        reply, ids = unasked.reply, {number for _, number in unasked.subscriptions}
        ids = (ids | {each.query_set for each in unasked.changes}) - {None}
        is_odd = bool(ids and ids.isdisjoint(self._ids)) or bool(reply and not (reply.unasked or reply.caller))
        return is_odd and self.socket.connection.is_whole(C2S)

    def without_tokens(self, text: str) -> str:
        return self._recorded.secrets.clean_text(text.encode()).decode(errors="replace")

    def rows_of(self, wanted: RecordedSet, until: int) -> RowsByTable:
        """What the subscription held before this message."""
        held: RowCounts = defaultdict(Counter, {name: rows.copy() for name, rows in wanted.earlier_rows.items()})
        for place, change in self._changes(range(max(wanted.answered, 0), min(until, wanted.ended))):
            is_own = wanted.returns(change.table.name) if self.is_v1 else change.query_set == wanted.id
            if is_own and (change.op is CHANGE or place == wanted.answered):
                held[change.table.name].update(change.inserts)
                held[change.table.name].subtract(change.deletes)
        return _as_written(held)

    def rows_dropped_by(self, ended: RecordedSet) -> RowsByTable:
        """When the recorded client unsubscribed. v1 always lists them, and v2 need not."""
        if not self.is_v1:
            return self.rows_of(ended, ended.ended)
        dropped: RowCounts = defaultdict(Counter)
        for change in self.read(ended.ended)[1].changes:
            dropped[change.table.name].update(change.deletes)
        return _as_written(dropped)

    def _changes(self, places: Iterable[int]) -> Iterator[tuple[int, TableChange]]:
        for place in places:
            if self.cues[place].direction == S2C:
                yield from ((place, each) for each in self.read(place)[1].changes if each.op in (CHANGE, INITIAL))

    def _index(self) -> None:
        never, live = len(self.cues), dict[int | None, RecordedSet]()
        for place, cue in enumerate(self.cues):
            request = cue.request
            if request is None:
                for event, number in self.read(place)[1].subscriptions if cue.type == "SubscriptionError" else ():
                    for each in list(live) if event is SetEvent.ALL_ENDED else live.keys() & {number}:
                        live.pop(each).ended = place + 1
            elif cue.direction == C2S:
                self.asked_at[request] = place
                if request.kind is SUBSCRIBE:
                    self.sets_of[request] = [
                        RecordedSet(part.query_set, part.queries, place, never, never, request, part.error)
                        for part in request.each_set
                    ]
                    self.sets += self.sets_of[request]
                elif request.kind is not Kind.UNSUBSCRIBE:
                    self.turns[turn_of(request)].append(request)
            else:
                self.answered_at[request] = place
                self._follow_reply(request, place, live)

    def _follow_reply(self, request: Request, place: int, live: dict[int | None, RecordedSet]) -> None:
        if request.kind is Kind.UNSUBSCRIBE and request.outcome is COMMITTED and request.query_set in live:
            ended = live.pop(request.query_set)
            ended.ended, ended.unsubscribe, self.sets_of[request] = place, request, [ended]
        for begun in self.sets_of[request] if request.kind is SUBSCRIBE else ():
            begun.answered = place
            if begun.error is None:
                if begun.id in live:  # v1's oldest kind of subscription takes the place of the last
                    live[begun.id].ended = place
                live[begun.id] = begun

    def _find_earlier_sets(self) -> None:
        """Updates show a subscription whose start is missing. It held at least the rows that they delete."""
        found: dict[int | None, RecordedSet] = {}
        counts: defaultdict[tuple[int | None, str], Counter[bytes]] = defaultdict(Counter)
        for place, change in self._changes(range(len(self.cues))):
            name, number = change.table.name, change.query_set
            if any(
                each.answered <= place < each.ended and (each.returns(name) if self.is_v1 else each.id == number)
                for each in self.sets
            ):
                continue
            if number not in found:
                found[number] = RecordedSet(number, (), 0, -1, len(self.cues))
            earlier, held = found[number].earlier_rows[name], counts[number, name]
            if change.op is INITIAL:
                earlier.update(change.inserts)
            held.update(change.inserts)
            for row in change.deletes:
                if held[row] > 1:
                    held[row] -= 1
                elif not held.pop(row, 0):
                    earlier[row] += 1
        self.sets[:0] = found.values()


def _as_written(counts: RowCounts) -> RowsByTable:
    """JSON rows are counted in a canonical form, which remembers its text."""
    found = {name: [getattr(row, "text", row) for row in rows.elements()] for name, rows in counts.items()}
    return {name: rows for name, rows in found.items() if rows}


def _share_a_table(one: RecordedSet, other: RecordedSet) -> bool:
    first, second = ({*map(target_of, each.queries), *map(plain_name, each.earlier_rows)} for each in (one, other))
    return bool(first & second) or EVERY_TABLE in first | second
