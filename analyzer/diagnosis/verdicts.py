"""The verdict: what was checked and found sound, for each socket and for the whole capture."""

from analyzer.audit.cache import ClientCache
from analyzer.audit.relevance import is_socket
from analyzer.sources.source import CaptureFacts
from dissectors.base.codes import ERROR, NOTE, Trait
from dissectors.core.connection import C2S, S2C, Connection
from dissectors.core.findings import Finding

_ALL_WELL = "every row fits the schema and every update applies"
_ALL_APPLIES = "every update applies; rows were not checked against a schema"


class Verdicts:
    def __init__(self, capture: CaptureFacts) -> None:
        self._capture = capture
        self._given: dict[int, str | None] = {}  # for each SpacetimeDB WebSocket that has rows or faults
        self._spoiled: set[int | None] = set()
        self._erring: set[int | None] = set()
        self._undecrypted = False

    def note(self, finding: Finding) -> None:
        if Trait.SPOILS_VERDICT in finding.kind.traits:
            self._spoiled.add(finding.connection)
        if finding.severity is ERROR:
            self._erring.add(finding.connection)
        self._undecrypted |= Trait.HIDES_TRAFFIC in finding.kind.traits and finding.severity is not NOTE

    def close(self, connection: Connection, cache: ClientCache | None) -> None:
        cut_short = connection.ending is None and bool(self._capture.faults)
        whole = connection.is_whole(S2C) and not connection.lossy(C2S) and not cut_short
        if connection.id in self._spoiled or (is_socket(connection) and not whole) or (cache and not cache.certain):
            self._given[connection.id] = None
        elif cache and cache.saw_rows:
            self._given[connection.id] = _ALL_APPLIES if connection.session.left_raw else _ALL_WELL

    def of(self, connection: Connection) -> str | None:
        return None if connection.id in self._erring else self._given.get(connection.id)

    @property
    def overall(self) -> str | None:
        """Only if the whole capture bears it out."""
        verdicts, capture = set(self._given.values()), self._capture
        damaged = capture.faults or capture.unread or capture.interrupted or self._undecrypted
        if not verdicts or None in verdicts or damaged or self._erring:
            return None
        return _ALL_APPLIES if _ALL_APPLIES in verdicts else _ALL_WELL
