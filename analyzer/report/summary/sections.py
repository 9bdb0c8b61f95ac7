"""The summary's tables and sentences, which the text and HTML reports both show."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime

from analyzer.report.document import Json
from analyzer.report.units import spell_milliseconds, spell_size
from dissectors.base.wording import counted
from dissectors.core.findings import SEVERITIES


@dataclass(frozen=True, slots=True)
class Cell:
    text: str
    number: float | None = None  # what it sorts by


@dataclass(slots=True)
class Section:
    title: str
    headings: list[str]
    alignment: str  # see `table_lines`
    rows: list[list[Cell]] = field(default_factory=list)
    remarks: list[list[tuple[str, str]]] = field(default_factory=list)  # under each row: a style and a text
    footer: list[str] = field(default_factory=list)

    def add(self, cells: list[Cell], remarks: list[tuple[str, str]] | None = None) -> None:
        self.rows.append(cells)
        self.remarks.append(remarks or [])

    def drop_if_zero(self, *headings: str) -> None:
        for heading in headings:
            column = self.headings.index(heading)
            if not any(row[column].number for row in self.rows):
                self.alignment = self.alignment[:column] + self.alignment[column + 1 :]
                del self.headings[column]
                for row in self.rows:
                    del row[column]


def _count(number: int) -> Cell:
    return Cell(f"{number:,}", number)


def _id(number: int | None) -> Cell:
    return Cell("-" if number is None else str(number), number)


def _size(size: int | None) -> Cell:
    return Cell("-" if size is None else spell_size(size), size)


def _milliseconds(value: float | None) -> Cell:
    return Cell(spell_milliseconds(value), value)


def is_related(connection: Json) -> bool:
    return bool(
        connection["dialect"] or connection["database"] or (connection["protocol"] or "").endswith(".spacetimedb")
    )


def seconds_into(report: Json, time: str | None) -> float | None:
    start = report["capture"]["start"]
    return (datetime.fromisoformat(time) - datetime.fromisoformat(start)).total_seconds() if time and start else None


def headline(report: Json) -> str:
    capture = report["capture"]
    figures = f"{counted(capture['packets'], 'packet')}, {counted(sum(report['messages'].values()), 'message')}"
    when = (
        f" in {capture['duration_s']:,.2f} s from {capture['start'][:19].replace('T', ' ')} UTC"
        if capture["start"]
        else ""
    )
    return figures + when + (" (interrupted)" if capture["interrupted"] else "")


def other_traffic(report: Json) -> list[str]:
    others = [connection for connection in report["connections"] if not is_related(connection)]
    kinds = Counter("TLS" if each["tls"] and not each["protocol"] else each["protocol"] or "unknown" for each in others)
    ports = Counter(each["server"].rpartition(":")[2] for each in others)
    lines = []
    if others:
        size = spell_size(sum(sum(connection["bytes"].values()) for connection in others))
        listed = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common(4))
        numbers = ", ".join(port for port, _ in ports.most_common(5)) + (", ..." if len(ports) > 5 else "")
        where = f"port{'s' if len(ports) > 1 else ''} {numbers}"
        lines.append(f"{counted(len(others), 'other TCP connection')}, {size}: {listed} ({where})")
    if not_tcp := report["capture"]["not_tcp"]:
        listed = ", ".join(f"{count:,} {name}" for name, count in not_tcp.items())
        lines.append(f"{counted(sum(not_tcp.values()), 'packet')} not TCP: {listed}")
    return lines


def what_to_try(report: Json) -> list[str]:
    """For a capture with no SpacetimeDB traffic."""
    connections, tips = report["connections"], []
    if any(each["tls"] and not each["tls"]["decrypted"] for each in connections):
        tips.append("If the client uses wss://, have it write a TLS key log and pass that with --keylog.")
    if any(each["protocol"] not in (None, "http", "http/2") for each in connections):
        tips.append("`analyze messages --raw` shows any WebSocket's bytes, and -d PORT=v2 forces a protocol.")
    if any(each["protocol"] is None and not each["tls"] for each in connections):
        tips.append("For length-prefixed values on bare TCP, name the type: -d PORT=FORMAT:TYPE.")
    tips.append(
        "Start the capture before the client connects, on the interface it uses; "
        "for a local server: tcpdump -i lo -w capture.pcap port 3000"
    )
    return tips


def sections(report: Json) -> list[Section]:
    built = [
        _connections(report),
        _functions("Reducers", report["reducers"]),
        _functions("Procedures", report["procedures"]),
        _tables(report["tables"]),
        _subscriptions(report),
        _slowest(report["slowest_calls"]),
        _message_types(report),
        _largest(report["traffic"]),
    ]
    return [section for section in built if section.rows]


def _ending(report: Json, ended: Json | None) -> str:
    if ended is None:
        return "still open when the capture ends"
    how = f"close {ended['code']}" if ended["code"] is not None else ended["how"]
    seconds = seconds_into(report, ended["time"])
    when = f"packet {ended['packet']}" + ("" if seconds is None else f", {seconds:.2f} s")
    return f"ended by the {ended['by']} ({how}) at {when}"


def _connections(report: Json) -> Section:
    section = Section("Connections", ["#", "client", "server", "protocol", "database", "sent", "received"], "><<<<>>")
    for each in filter(is_related, report["connections"]):
        protocol = (each["dialect"] or each["protocol"] or "?").removesuffix(".spacetimedb") + (
            " (TLS)" if each["tls"] else ""
        )
        names = (each["client"], each["server"], protocol, each["database"] or "-")
        remarks = [("dim", _ending(report, each["ended"]))]
        if each["unread_bytes"]:
            remarks.append(("warning", f"{counted(each['unread_bytes'], 'captured byte')} belong to no whole message"))
        if each["verdict"] and not report["verdict"]:
            remarks.append(("good", each["verdict"]))
        section.add([_id(each["id"]), *map(Cell, names), *map(_size, each["bytes"].values())], remarks)
    section.footer = other_traffic(report)
    return section


def _functions(title: str, functions: Json) -> Section:
    headings = ["name", "calls", "ok", "failed", "no reply", "observed", "p50 ms", "p95 ms", "max ms", "bytes"]
    section = Section(title, headings, "*>>>>>>>>>")
    for name, each in sorted(functions.items(), key=lambda item: -item[1]["calls"]):
        counts = [_count(each[key]) for key in ("calls", "committed", "failed", "unanswered", "observed")]
        latencies = [_milliseconds(each["latency_ms"][key]) for key in ("p50", "p95", "max")]
        errors = [("warning", f"{error['count']:,} x {error['error']}") for error in each["errors"][:3]]
        section.add([Cell(name), *counts, *latencies, _size(sum(each["bytes"].values()))], errors)
    section.drop_if_zero("no reply", "observed")
    return section


def _tables(tables: Json) -> Section:
    keys = ["initial", "inserted", "updated", "deleted", "events", "dropped"]
    section = Section("Tables", ["name", *keys, "bytes"], "*>>>>>>>")
    for name, each in sorted(tables.items(), key=lambda item: -item[1]["bytes"]):
        remarks = []
        if each["repeated"]:
            remarks.append(("dim", f"{counted(each['repeated'], 'row')} sent again by overlapping queries or joins"))
        if each["queried"]:
            remarks.append(("dim", f"{counted(each['queried'], 'row')} in one-off query results"))
        section.add([Cell(name), *(_count(each[key]) for key in keys), _size(each["bytes"])], remarks)
    section.drop_if_zero("events", "dropped")
    return section


def _subscriptions(report: Json) -> Section:
    section = Section("Subscriptions", ["conn", "set", "apply ms", "rows", "initial", "updates", "SQL"], ">>>>>>*")
    for each in sorted(report["subscriptions"], key=lambda each: -each["bytes"] - (each["update_bytes"] or 0)):
        applied = _milliseconds(each["latency_ms"]) if each["outcome"] == "applied" else Cell(each["outcome"])
        sizes = [_count(each["rows"]), _size(each["bytes"]), _size(each["update_bytes"])]
        section.add(
            [_id(each["connection"]), _id(each["query_set"]), applied, *sizes, Cell("; ".join(each["queries"]))]
        )
    if report["subscriptions_unlisted"]:
        section.footer.append(f"{counted(report['subscriptions_unlisted'], 'later subscription')} not listed")
    return section


def _slowest(calls: list[Json]) -> Section:
    section = Section("Slowest calls", ["packet", "conn", "ms", "outcome", "name"], ">>><*")
    for each in calls:
        section.add(
            [
                _id(each["packet"]),
                _id(each["connection"]),
                _milliseconds(each["latency_ms"]),
                Cell(each["outcome"]),
                Cell(each["name"]),
            ]
        )
    return section


def _message_types(report: Json) -> Section:
    """Reducers and tables say more than this does, where there are any."""
    section = Section("Messages", ["type", "count"], "*>")
    counts: Counter[str] = Counter({} if report["reducers"] or report["tables"] else report["messages"])
    for name, count in counts.most_common():
        section.add([Cell(name), _count(count)])
    return section


def _largest(traffic: Json) -> Section:
    section = Section("Largest messages", ["packet", "conn", "inflated", "on the wire", "type"], ">>>>*")
    listed = traffic["largest"][:3]
    for each in listed + [each for each in traffic["largest_on_wire"][:3] if each not in listed]:
        section.add(
            [
                _id(each["packet"]),
                _id(each["connection"]),
                _size(each["size"]),
                _size(each["wire_size"]),
                Cell(each["type"] or "?"),
            ]
        )
    wire, ratio = spell_size(traffic["wire_bytes"]), traffic["compression_ratio"] or 0
    inflated = (
        f"{spell_size(traffic['inflated_bytes'])} inflated, a ratio of {ratio:.2f}"
        if ratio > 1
        else "nothing gained by compression"
    )
    section.footer.append(f"all messages: {wire} on the wire, {inflated}")
    return section


def listed_findings(report: Json) -> tuple[list[Json], list[Json]]:
    """The malformed payloads in the report's order, and the other findings with the gravest first."""
    malformed = [each for each in report["findings"] if each["group"] == "malformed"]
    others = [each for each in report["findings"] if each["group"] != "malformed"]
    return malformed, sorted(others, key=lambda each: -SEVERITIES.index(each["severity"]))


def finding_place(finding: Json) -> str:
    parts = [f"{key} {finding[key]}" for key in ("packet", "connection") if finding[key] is not None]
    sender = {"c2s": ["from the client"], "s2c": ["from the server"]}.get(finding["direction"], [])
    return ", ".join(parts + sender)
