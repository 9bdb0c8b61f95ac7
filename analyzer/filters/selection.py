"""Picks messages by a filter, where the filter asks for more than one message can tell as it passes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

from analyzer.analysis import Analysis
from analyzer.filters.fields import Subject
from analyzer.filters.filter import Filter
from analyzer.report.listings.notices import notice
from analyzer.report.listings.records import Records
from dissectors.core.connection import C2S, Connection
from dissectors.core.events import Closed, Event, Opening, RawMessage, Request, WireMessage
from dissectors.core.findings import Finding

_MOST_HELD = 64
_NEED_DECODING = {
    "reducer",
    "procedure",
    "query",
    "outcome",
    "error",
    "latency_ms",
    "acked_ms",
    "table",
    "op",
    "args",
    "row",
    "old",
    "malformed",
    "compression",
}


def selected(analysis: Analysis, wanted: Filter, records: Records, control: bool) -> Iterator[WireMessage]:
    def test(message: WireMessage) -> bool:
        return wanted(Subject(message, records))

    asks_for_findings = wanted.fields & {"finding", "severity"}
    if analysis.settings.raw:
        asks_for_types = any(name == "type" and text not in ("text", "binary") for name, text in wanted.compared)
        if wanted.fields & _NEED_DECODING or asks_for_types or asks_for_findings:
            return _raw_by_meaning(analysis.events(), test)
    elif asks_for_findings:
        return _with_late_findings(analysis, test, control)
    return filter(test, analysis.messages(control))


def _raw_by_meaning(events: Iterable[Event], test: Callable[[WireMessage], bool]) -> Iterator[WireMessage]:
    """A payload passes if a message that was decoded from it does. Detection can hold a few of those back."""
    recent: deque[WireMessage] = deque(maxlen=_MOST_HELD)
    printed = None  # the rest of its batch must not print it again
    for event in events:
        if isinstance(event, RawMessage):
            recent.append(event)
        elif type(event) is WireMessage and test(event):
            place = event.stamp, event.connection, event.direction
            raw = next(
                (each for each in reversed(recent) if (each.stamp, each.connection, each.direction) == place), None
            )
            if raw is not None and raw is not printed:
                yield (printed := raw)


def _with_late_findings(
    analysis: Analysis, test: Callable[[WireMessage], bool], control: bool
) -> Iterator[WireMessage]:
    """A request is tested again when a finding about it comes, and a finding about no message stands alone."""
    unprinted: dict[Request, WireMessage] = {}
    connections: dict[int | None, Connection] = {}
    for event in analysis.events():
        if isinstance(event, Opening | Closed):
            connections[event.connection.id] = event.connection
            for request in event.unanswered if isinstance(event, Closed) else ():
                unprinted.pop(request, None)
        elif isinstance(event, Finding):
            if message := unprinted.pop(event.request, None):
                message.findings = [*message.findings, event]
            elif event.request is None:
                message = notice(event, connections.get(event.connection), analysis.source.facts.latest)
            if message and test(message):
                yield message
        elif type(event) is WireMessage or (control and isinstance(event, WireMessage)):
            connections[event.connection.id] = event.connection
            if event.request and event.direction != C2S:
                unprinted.pop(event.request, None)
            if test(event):
                yield event
            elif event.request and event.direction == C2S:
                unprinted[event.request] = event
