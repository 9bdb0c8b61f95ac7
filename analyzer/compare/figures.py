"""What is measured of one recording, in a form that does not depend on its length or on how many watched."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from analyzer.audit.calls import CallFigures
from analyzer.audit.quantiles import Latencies
from analyzer.audit.queries import EVERY_TABLE, normalised
from analyzer.compare.noise import Unevenness
from dissectors.core.connection import Hidden
from dissectors.core.findings import Finding
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema

_LITERAL = re.compile(r"'(?:[^']|'')*'|(?<![\w.])-?\d[\w.]*")
CONNECTED = ""  # among an audience's targets: the whole time of its connections

Shapes = frozenset[str]


@lru_cache(maxsize=1024)
def shape_of(query: str) -> str:
    """Identities and coordinates differ from one run to the next, so the values in a query count for nothing."""
    return _LITERAL.sub("?", normalised(query)).replace('"', "").lower()


@dataclass(slots=True)
class Timing:
    whole: Latencies = field(default_factory=Latencies)
    net: Latencies = field(default_factory=Latencies)  # without the network's round trips, where those are known
    count: int = 0

    def add(self, nanoseconds: int, on_the_way: int | None) -> None:
        self.count += 1
        self.whole.add(nanoseconds)
        if on_the_way is not None:
            self.net.add(max(0, nanoseconds - on_the_way))

    @property
    def knows_the_way(self) -> bool:
        return self.net.counts.total() == self.count


@dataclass(slots=True)
class Snapshots:
    """Of one subscription."""

    sql: str
    targets: frozenset[str]
    count: int = 0
    bytes: float = 0
    rows: int = 0
    timing: Timing = field(default_factory=Timing)


@dataclass(slots=True)
class Audience:
    """Clients that had the same queries. Tables go by their plain names."""

    seconds: Counter[str] = field(default_factory=Counter)  # of being subscribed, by target
    bytes: Counter[str] = field(default_factory=Counter)
    calls: Counter[str] = field(default_factory=Counter)

    def seconds_on(self, table: str) -> float:
        subscribed = max(self.seconds[table], self.seconds[EVERY_TABLE])
        return subscribed or (self.seconds[CONNECTED] if self.bytes[table] else 0)


class Inflow(NamedTuple):
    bytes: float = 0
    seconds: float = 0  # summed over the clients

    @property
    def rate(self) -> float:
        return self.bytes / self.seconds if self.seconds else 0


@dataclass(slots=True)
class Figures:
    name: str
    seconds: float = 0
    clients: int = 0
    hidden: Hidden = Hidden.NOTHING
    shows_a_start: bool = False  # of some client that got in
    is_whole: bool = True  # the recording lost none of the server's bytes
    calls: Mapping[str, CallFigures] = field(default_factory=dict)
    latencies: defaultdict[str, Timing] = field(default_factory=lambda: defaultdict(Timing))
    bytes_by_call: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))  # by table
    connecting: Timing = field(default_factory=Timing)
    round_trips: Latencies = field(default_factory=Latencies)  # from where it was recorded to the server
    snapshots: dict[Shapes, Snapshots] = field(default_factory=dict)
    audiences: defaultdict[frozenset[tuple[str, str]], Audience] = field(default_factory=lambda: defaultdict(Audience))
    unevenness: defaultdict[str, Unevenness] = field(default_factory=lambda: defaultdict(Unevenness))
    tables: dict[str, str] = field(default_factory=dict)  # each one's name, by its plain name
    examples: dict[str, str] = field(default_factory=dict)  # a query of each shape
    dialects: set[str] = field(default_factory=set)
    compression: set[str] = field(default_factory=set)
    findings: dict[str, Finding] = field(default_factory=dict)  # the first of each code, if worse than a note
    noted: set[str] = field(default_factory=set)  # the codes of its notes
    schemas: dict[str | None, ModuleSchema] = field(default_factory=dict)  # by database

    def flows_of(self, table: str) -> dict[Shapes, Inflow]:
        """By the queries through which clients got it."""
        flows: dict[Shapes, Inflow] = {}
        for queries, audience in self.audiences.items():
            if seconds := audience.seconds_on(table):
                shapes = frozenset(shape for target, shape in queries if target in (table, EVERY_TABLE))
                known = flows.get(shapes, Inflow())
                flows[shapes] = Inflow(known.bytes + audience.bytes[table], known.seconds + seconds)
        return flows

    @property
    def flow(self) -> Inflow:
        """Of all tables."""
        audiences = self.audiences.values()
        return Inflow(sum(each.bytes.total() for each in audiences), sum(each.seconds[CONNECTED] for each in audiences))

    def call_rate(self, name: str) -> float:
        return self.calls[name].calls / self.seconds if name in self.calls and self.seconds else 0
