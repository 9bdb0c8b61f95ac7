"""The report as one JSON document. The text and HTML reports are drawn from it."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from analyzer.audit.calls import CallFigures
from analyzer.audit.columns import UpdateSample
from analyzer.audit.latency import SlowCall, queued_behind
from analyzer.audit.quantiles import Latencies
from analyzer.audit.sending.receivers import Recipient
from analyzer.audit.traffic import BigMessage, Subscription, TableFigures, Traffic
from analyzer.diagnosis.panics import hint_for
from analyzer.diagnosis.summary import Summary
from analyzer.diagnosis.why.slow_calls import explain_call
from analyzer.report.lazy_list import LazyList
from analyzer.report.savings import savings_of
from analyzer.report.units import milliseconds, rfc3339
from analyzer.sources.source import CaptureFacts
from dissectors.core.connection import C2S, DIRECTIONS, S2C, SENDERS, Connection, Endpoint, Hidden, How
from dissectors.core.findings import Finding
from dissectors.core.states import Kind, Outcome
from dissectors.core.tcp_facts import TcpFacts
from dissectors.core.timing import NANOSECONDS
from dissectors.core.tokens import redact

FORMAT = 1
CLOSE_NOTIFY = "close_notify"
Json = dict[str, Any]

_LISTED_ERRORS = 5


def report_document(summary: Summary, show_secrets: bool) -> Json:
    traffic, calls = summary.traffic, summary.calls
    slowest = [explain_call(call, summary.troubles) for call in calls.slowest.items() if call.request.is_timed]
    connections = sorted(summary.connections, key=lambda connection: connection.id)
    is_timed = not any(each.link.hidden & Hidden.TIMES for each in connections)
    findings = sorted(summary.log.kept, key=lambda finding: (finding.packet is None, finding.packet or 0))
    document = {
        "format": FORMAT,
        "capture": _capture(summary.capture),
        "connections": None,  # only its place; each is redacted as it is made
        "messages": {name: count for name, count in sorted(traffic.messages.items(), key=str) if name},
        "reducers": {
            name: _calls(figures, is_timed, summary)
            | {"without_rows": figures.without_rows, "no_reply_wanted": figures.quiet}
            for name, figures in sorted(calls.figures[Kind.REDUCER].items())
        },
        "procedures": {
            name: _calls(figures, is_timed, summary) for name, figures in sorted(calls.figures[Kind.PROCEDURE].items())
        },
        "tables": {
            name: _table(figures, traffic.samples.get(name)) for name, figures in sorted(traffic.tables.items())
        },
        "subscriptions": [_subscription(subscription) for subscription in traffic.subscriptions],
        "subscriptions_unlisted": traffic.unlisted_subscriptions,
        "traffic": _traffic(traffic),
        "slowest_calls": [_slow_call(call, why, [each.call for each in slowest]) for call, why in slowest],
        "verdict": summary.verdicts.overall,
        "finding_counts": dict(sorted(summary.log.counts.items())),
        "savings": savings_of(summary.audit),
    }
    show: Callable[[Json], Json] = dict if show_secrets else redact
    causes = summary.log.causes()
    leads = causes and causes[0].gravity and not summary.log.is_aside(causes[0])
    return show(document) | {
        "connections": LazyList(lambda connection: show(_connection(connection, summary)), connections),
        "findings": [finding_record(finding, show_secrets) for finding in findings],
        "headline": finding_record(causes[0].first, show_secrets) if leads else None,
        "causes": [
            finding_record(cause.first, show_secrets)
            | {"count": cause.count, "last_packet": cause.last_packet, "connections": cause.connections}
            for cause in causes
        ],
    }


def finding_record(finding: Finding, show_secrets: bool) -> Json:
    excerpt = finding.excerpt
    return {
        "code": finding.code,
        "group": finding.group.value,
        "severity": finding.severity.value,
        "packet": finding.packet,
        "time": rfc3339(finding.time),
        "connection": finding.connection,
        "direction": None if finding.direction is None else DIRECTIONS[finding.direction],
        "path": finding.path if show_secrets else redact(finding.path),
        "offset": finding.offset,
        "message": finding.message if show_secrets else redact(finding.message),
        "excerpt": excerpt
        and {"offset": excerpt.start, "hex": (excerpt.data if show_secrets else excerpt.masked).hex()},
        "title": finding.title if show_secrets else redact(finding.title),
        "advice": finding.advice if show_secrets else redact(finding.advice),
        "party": finding.party and finding.party.value,
        "why": finding.why,
        "duration_ms": milliseconds(finding.lasted),
        "effect_of": finding.follows and {"code": finding.follows.code, "packet": finding.follows.packet},
    }


def _capture(facts: CaptureFacts) -> Json:
    duration = max(0, (facts.last_time or 0) - (facts.first_time or 0))
    return {
        "source": facts.source,
        "hides": _hidden(facts.hidden),
        "packets": facts.packets,
        "start": rfc3339(facts.first_time),
        "duration_s": round(duration / NANOSECONDS, 6),
        "not_tcp": dict(facts.other.most_common()),
        "unread": facts.unread.total(),
        "interrupted": facts.interrupted,
    }


def _hidden(hidden: Hidden) -> list[str]:
    return [str(each.name).lower() for each in hidden] if hidden else []


def _address(endpoint: Endpoint) -> str | None:
    return str(endpoint) if endpoint.is_known else None


def _connection(connection: Connection, summary: Summary) -> Json:
    ending, session, twin = connection.ending, connection.session, summary.legs.twins.get(connection)
    receiver = summary.audit.receivers.by_connection.get(connection)
    hides_control = (
        connection.route.protocol in (None, "http", "http/2") or connection.link.hidden & Hidden.CONTROL_FRAMES
    )
    return {
        "id": connection.id,
        "client": _address(connection.client),
        "server": _address(connection.server),
        "protocol": connection.protocol,
        "dialect": connection.session.dialect,
        "database": connection.session.database,
        "identity": connection.session.identity,
        "bytes": dict(zip(DIRECTIONS, connection.bytes_carried, strict=True)),
        "unread_bytes": connection.unread_bytes if connection.session.dialect else None,
        "tls": connection.tls
        and {
            "version": connection.tls.version,
            "server_name": connection.tls.server_name,
            "decrypted": connection.plaintext_bytes is not None,
        },
        "complete": connection.is_whole(S2C) and not connection.lossy(C2S)
        if connection.session.identity or connection.route.upgraded
        else None,
        "ended": ending
        and {
            "by": SENDERS[ending.direction],
            "how": (How.TLS_ALERT if ending.how is How.TLS_CLOSE else ending.how).value,  # as it was released
            "packet": ending.stamp[0],
            "time": rfc3339(ending.stamp[1]),
            "code": ending.code,
            "reason": CLOSE_NOTIFY if ending.how is How.TLS_CLOSE else ending.reason or None,
            "error": ending.error or None,
        },
        "verdict": summary.verdicts.of(connection),
        "spacetimedb": session.spacetimedb,
        "schema": session.schema,
        "connection_id": session.connection_id,
        "tcp_stream": connection.link.stream,
        "carried_by": connection.link.carrier,
        "hides": _hidden(connection.link.hidden),
        "same_as": connection.same_as,
        "proxy_ms": twin and twin.added.in_milliseconds()["p50"],
        "auth": session.auth and session.auth.value,
        "token": session.claims
        and {
            "issuer": session.claims.issuer,
            "issued": rfc3339(session.claims.issued),
            "expires": rfc3339(session.claims.expires),
        },
        "connect_ms": milliseconds(connect_time(connection)),
        "control_frames": None
        if hides_control
        else dict(zip(("ping", "pong", "close"), connection.frames.control, strict=True)),
        "tcp": connection.link.tcp and _tcp(connection.link.tcp, connection.link.seen),
        "compression": receiver and receiver.compression,
        "data_rate": receiver and _data_rate(receiver),
    }


def _data_rate(receiver: Recipient) -> Json | None:
    if (rate := receiver.rate) is None:
        return None
    return {
        "bytes_per_second": round(rate, 1),
        "bytes_per_hour": round(rate * 3600),
        "snapshot_bytes": receiver.snapshot_bytes,
    }


def connect_time(connection: Connection) -> int | None:
    greeted = None if connection.link.hidden & Hidden.TIMES else connection.session.greeted
    return max(0, greeted[1] - connection.opened[1]) if greeted and connection.link.from_start else None


def _tcp(tcp: TcpFacts, seen: list[bool]) -> Json:
    sides = list(zip(DIRECTIONS, tcp.sides, seen, strict=True))
    return {
        "rtt_ms": milliseconds(tcp.round_trip),
        "retransmissions": {name: side.retransmissions if known else None for name, side, known in sides},
        "zero_window_s": {
            name: round(side.stalls.total / NANOSECONDS, 3) if known else None for name, side, known in sides
        },
    }


def _table(figures: TableFigures, sample: UpdateSample | None) -> Json:
    changes = sample.changes() if sample else None
    return asdict(figures) | {
        "changed_columns": changes.shares if changes else None,
        "unchanged_share": changes.unchanged if changes else None,
    }


def _slow_call(call: SlowCall, why: str | None, others: list[SlowCall]) -> Json:
    request, first = call.request, queued_behind(call, others)
    return {
        "packet": request.stamp[0],
        "connection": call.connection.id,
        "kind": request.kind.value,
        "name": request.name,
        "outcome": request.outcome.value,
        "latency_ms": milliseconds(request.latency_ns),
        "acked_ms": milliseconds(request.acked_ns),
        "network_ms": milliseconds(call.network),
        "server_ms": milliseconds(call.server),
        "client_ms": milliseconds(call.client),
        "proxy_ms": milliseconds(call.proxy),
        "why": why,
        "behind": first
        and {"packet": first.request.stamp[0], "connection": first.connection.id, "name": first.request.name},
    }


def _calls(figures: CallFigures, is_timed: bool, summary: Summary) -> Json:
    return {
        "calls": figures.calls,
        "committed": figures.committed,
        "failed": figures.failed,
        "unanswered": figures.unanswered,
        "observed": figures.observed,
        "latency_ms": (figures.latencies if is_timed else Latencies()).in_milliseconds(),
        "errors": [
            {"error": text, "count": count}
            | ({"hint": str(hint)} if (hint := hint_for(figures, text, summary.schemas)) else {})
            for text, count in figures.errors.most_common(_LISTED_ERRORS)
        ],
        "bytes": dict(zip(DIRECTIONS, figures.bytes, strict=True)),
    }


def _subscription(subscription: Subscription) -> Json:
    subscription.settle()
    request, intervals = subscription.request, subscription.intervals.in_milliseconds()
    is_known = request.outcome is Outcome.COMMITTED and not subscription.shares_a_table
    return {
        "packet": request.stamp[0],
        "connection": subscription.connection,
        "query_set": request.query_set,
        "queries": list(request.queries),
        "outcome": "applied" if request.outcome is Outcome.COMMITTED else request.outcome.value,
        "error": request.error,
        "latency_ms": milliseconds(request.latency_ns),
        "rows": subscription.rows,
        "bytes": subscription.bytes,
        "update_bytes": subscription.update_bytes or None,
        "updates": subscription.updates if is_known else None,
        "update_interval_ms": {
            key: intervals[key] if is_known and request.is_timed else None for key in ("p50", "p95", "max")
        },
    }


def _traffic(traffic: Traffic) -> Json:
    def listed(messages: list[BigMessage]) -> list[Json]:
        return [message._asdict() | {"direction": DIRECTIONS[message.direction]} for message in messages]

    return {
        "wire_bytes": traffic.wire_bytes,
        "inflated_bytes": traffic.inflated_bytes,
        "compression_ratio": round(traffic.inflated_bytes / traffic.wire_bytes, 2) if traffic.wire_bytes else None,
        "largest": listed(traffic.largest.items()),
        "largest_on_wire": listed(traffic.largest_on_wire.items()),
    }
