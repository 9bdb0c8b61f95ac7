"""The timeline's lanes, one for each connection. Their waits are the account's own, so they agree with the report."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from analyzer.audit.attempts import is_unopened
from analyzer.audit.relevance import is_ours, is_socket
from analyzer.diagnosis.rules.lag import Lag
from analyzer.diagnosis.why.troubles import Trouble
from analyzer.report.page.collector import PageCollector
from analyzer.report.page.marks import Mark, marks_of
from dissectors.core.connection import S2C, Connection, Hidden
from dissectors.core.timing import Stamp

FEW_LANES = 4  # all in sight at once, so they keep the order of time


class Phase(NamedTuple):
    name: str
    start: int
    end: int


@dataclass(slots=True)
class ConnectionLane:
    connection: Connection
    phases: list[Phase]  # later ones are drawn over earlier ones
    marks: list[Mark]  # the most important first
    unkept_findings: int

    @property
    def is_troubled(self) -> bool:
        return bool(self.marks[0].gravity)

    @property
    def remark(self) -> str:
        connection = self.connection
        if connection.same_as is not None:
            return f"other leg of {connection.same_as}"
        if connection.link.carrier is not None:
            return f"inside connection {connection.link.carrier}"
        return str(connection.client if connection.client.is_known else connection.server)


def lanes_of(collected: PageCollector, leading: int | None) -> list[ConnectionLane]:
    """`leading` is the connection that the headline is about."""
    summary, waits = collected.summary, _waits(collected)
    attempts = summary.audit.attempts
    lanes = []
    for connection in sorted({*summary.connections, *attempts.unopened}, key=lambda each: each.id):
        findings = collected.findings.get(connection.id, [])
        is_concerned = any(each.gravity for each in findings) and connection.id not in summary.log.bystanders
        if (is_ours(connection) or is_concerned or connection in waits) and not _is_stored_schema(connection):
            end = _end(connection, collected)
            marks = [*waits.get(connection, ()), *marks_of(connection, findings, end)]
            marks.sort(key=lambda each: each.importance, reverse=True)
            phases = list(_phases(connection, end[1], collected))
            lanes.append(ConnectionLane(connection, phases, marks, collected.unkept_findings[connection.id]))
    if len(lanes) > FEW_LANES:
        lanes.sort(key=lambda lane: _claim_to_the_top(lane, leading), reverse=True)
    return lanes


def _claim_to_the_top(lane: ConnectionLane, leading: int | None) -> tuple[bool | int, ...]:
    mark, connection = lane.marks[0], lane.connection
    if not (mark.finding and lane.is_troubled):
        return False, False, is_socket(connection)
    return True, connection.id == leading, not mark.finding.is_effect, mark.gravity, mark.end - mark.start[1]


def _waits(collected: PageCollector) -> dict[Connection, list[Mark]]:
    waits: defaultdict[Connection, list[Mark]] = defaultdict(list)
    for findings in collected.findings.values():
        for finding in findings:
            if finding.kind is Lag.code and isinstance(finding.story, Trouble):
                for episode in finding.story.episodes:
                    waits[episode.connection].append(Mark("wait", episode.start, episode.end, finding))
    return waits


def _is_stored_schema(connection: Connection) -> bool:
    """`record` and `scrub` keep a schema as an exchange from port 0."""
    return connection.protocol == "http" and connection.client.is_known and not connection.client.port


def _end(connection: Connection, collected: PageCollector) -> Stamp:
    if connection.ending:
        return connection.ending.stamp
    return collected.last_seen.get(connection.id, collected.summary.capture.latest)


def _phases(connection: Connection, end: int, collected: PageCollector) -> Iterator[Phase]:
    start, greeted = connection.opened[1], connection.session.greeted
    was_never_greeted = is_socket(connection) and not connection.frames.server_spoke and connection.is_whole(S2C)
    if is_unopened(connection) or was_never_greeted or (connection.session.awaiting and not connection.route.upgraded):
        yield Phase("connecting", start, end)
    elif connection.link.hidden & Hidden.TIMES:
        yield Phase("untimed", start, end)
    elif connection.protocol in ("http", "http/2"):
        yield Phase("HTTP", start, end)
    elif connection.protocol is None:
        yield Phase("encrypted" if connection.tls else "undecoded", start, end)
    else:
        live = greeted[1] if greeted and connection.link.from_start else start
        yield Phase("live", live, end)
        if live > start:
            yield Phase("connecting", start, live)
        for asked, answered in collected.subscribing.get(connection.id, ()):
            yield Phase("subscribing", asked, end if answered is None else answered)
