"""Messages, calls and row changes as JSON records: one for each line of output."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from analyzer.report.document import Json, finding_record
from analyzer.report.listings.changes import RowChange, reducer_of
from analyzer.report.units import milliseconds, rfc3339
from analyzer.sources.source import CaptureFacts
from dissectors.core.connection import C2S, DIRECTIONS
from dissectors.core.embedded import render
from dissectors.core.events import Closed, Content, Event, Request, Table, WireMessage
from dissectors.core.findings import Finding
from dissectors.core.states import REDUCER, Outcome
from dissectors.core.timing import NANOSECONDS
from dissectors.core.tokens import REDACTED, may_hold_token, redact

_HOLD_BACK = 5 * NANOSECONDS


def finished_calls(events: Iterable[Event], observed: bool) -> Iterator[WireMessage]:
    """The message of each reducer call, once its outcome is known.

    They come in the order they were made, except that one still open after five seconds lets the rest pass.
    """
    queue: deque[tuple[WireMessage, Request]] = deque()
    late: dict[Request, WireMessage] = {}
    abandoned: set[Request] = set()
    for event in events:
        if isinstance(event, Closed):
            yield from (late.pop(request) for request in event.unanswered if request in late)
            abandoned.update(set(event.unanswered) & {request for _, request in queue} if event.unanswered else ())
        elif not isinstance(event, WireMessage):
            if isinstance(event, Finding) and event.request:
                event.request.findings = [*event.request.findings, event]
            continue
        elif (request := event.request) and request.kind is REDUCER and event.connection.same_as is None:
            if event.direction == C2S or (request.observed and observed):
                queue.append((event, request))
            elif request in late:
                yield late.pop(request)
        while queue:
            message, request = queue[0]
            if request.outcome != Outcome.UNANSWERED or request in abandoned:
                abandoned.discard(request)
                yield message
            elif event.stamp[1] - request.stamp[1] > _HOLD_BACK:
                late[request] = message
            else:
                break
            queue.popleft()
    yield from late.values()
    yield from (message for message, _ in queue)


class Records:
    def __init__(self, show_secrets: bool, capture: CaptureFacts | None = None) -> None:
        self.show_secrets = show_secrets
        self._capture = capture or CaptureFacts()

    @property
    def start(self) -> int:
        """The time of the first packet."""
        return self._capture.first_time or 0

    def shown(self, value: Any) -> Any:
        return value if self.show_secrets else redact(value)

    def body(self, message: WireMessage) -> Any:
        return self.body_of(message.content)

    def body_of(self, content: Content) -> Any:
        body = render(content.body)
        if self.is_shown_whole(content):
            return body
        if content.token_range and body:
            body["token"] = REDACTED
        return redact(body)

    def is_shown_whole(self, content: Content) -> bool:
        """Most messages plainly hold no token, which saves a walk over their rows."""
        suspect = content.token_range or content.codec is None or (content.packing and content.packing.growth)
        return self.show_secrets or not (suspect or may_hold_token(content.data))

    def args(self, request: Request) -> Any:
        return self.shown(request.args.value()) if request.args else None

    def row_value(self, table: Table, row: bytes) -> Any:
        value = table.value(row)
        return self.shown(value) if may_hold_token(row) else value

    def message(self, message: WireMessage) -> Json:
        content = message.content
        return self._place(message) | {
            "direction": DIRECTIONS[message.direction],
            "type": content.type,
            "size": len(content.data),
            "malformed": message.malformed,
            "body": self.body(message),
            "compression": content.compression,
            "wire_size": message.wire_size,
            **self.extras(message),
        }

    def extras(self, message: WireMessage) -> Json:
        """The keys that only some messages have."""
        request, extras = message.request, Json()
        if request is not None and request.answered and message.direction != C2S:
            extras = {"answers": request.stamp[0], "latency_ms": milliseconds(request.latency_ns)}
        if message.findings:
            extras["findings"] = [finding_record(each, self.show_secrets) for each in message.findings]
        return extras

    def raw(self, message: WireMessage) -> Json:
        opcode, payload = (message.content.type or "").lower(), message.content.data.hex()
        return self._place(message) | {"direction": DIRECTIONS[message.direction], "opcode": opcode, "payload": payload}

    def call(self, message: WireMessage) -> Json:
        request = message.request
        assert request is not None
        return self._place(message) | {
            "reducer": self.shown(request.name),
            "args": self.args(request),
            "outcome": request.outcome.value,
            "error": self.shown(request.error),
            "latency_ms": milliseconds(request.latency_ns),
            "observed": request.observed,
            "acked_ms": milliseconds(request.acked_ns),
            "without_rows": request.without_rows,
        }

    def row(self, message: WireMessage, row: RowChange) -> Json:
        record = self._place(message) | {
            "table": row.change.table.name,
            "op": row.op.value,
            "row": self.row_value(row.change.table, row.row),
        }
        if row.old is not None:
            record["old"] = self.row_value(row.change.table, row.old)
        return record | {"reducer": self.shown(reducer_of(message))}

    def _place(self, message: WireMessage) -> Json:
        return {"packet": message.stamp[0], "time": rfc3339(message.stamp[1]), "connection": message.connection.id}
