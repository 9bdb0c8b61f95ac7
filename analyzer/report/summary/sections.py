"""The summary's tables, which the text and HTML reports both show."""

from collections import Counter, defaultdict

from analyzer.report.document import CLOSE_NOTIFY, Json
from analyzer.report.summary.sentences import (
    is_other_websocket,
    is_related,
    lead,
    other_traffic,
    seconds_into,
    time_spent,
)
from analyzer.report.summary.table import Cell, Section, count_cell, id_cell, size_cell, time_cell
from analyzer.report.units import spell_milliseconds
from dissectors.base.wording import counted, shortened, spell_size
from dissectors.core.connection import DIRECTIONS, SENDERS, How

FEW_CONNECTIONS, _MOST_CONNECTIONS = 6, 1000
_WASTE, _MANY_UPDATES = 0.5, 20
_HOW_TO_SAVE = {
    "overlap": "Send each row of {} once",
    "unchanged-columns": "Split the table {}",
    "compression": "Turn compression on",
    "resubscribe": "Fetch the same rows only once",
}
_MEANINGS = {
    "no rows": "counts the calls that were ok, and sent the caller no row change",
    "by others": "counts other clients' calls, which the server told these of",
    "p95 ms": "means that 95% of the calls were this quick, and p50 that half were",
    "let go": "counts the rows that a client gave up when it unsubscribed",
    "wait ms": "is the longest that a client waited for the initial rows",
}
_NAMED_QUERIES = 4
_SLOW_MS, _SLOW_AT_THE_SERVER_MS = 500, 100
_COMPRESSION = {"brotli": "Brotli", "none": "off"}


def sections(report: Json) -> list[Section]:
    built = [
        _connections(report),
        _other_websockets(report),
        _functions("Reducers", report["reducers"]),
        _functions("Procedures", report["procedures"]),
        _tables(report["tables"], report["verdict"] if lead(report)[0] != "good" else None),
        _subscriptions(report),
        _savings(report["savings"]),
        _slowest(report["slowest_calls"]),
        _message_types(report),
        _largest(report),
    ]
    shown, unexplained = [section for section in built if section.rows], dict(_MEANINGS)
    for section in shown:
        section.footer[:0] = [f'"{each}" {unexplained.pop(each)}' for each in section.headings if each in unexplained]
    return shown


def _ending(report: Json, connection: Json) -> str:
    if (ended := connection["ended"]) is None:
        return "how it ended is not recorded" if "endings" in connection["hides"] else "no end in the capture"
    seconds = seconds_into(report, ended["time"])
    when = f"packet {ended['packet']}" + ("" if seconds is None else f", {seconds:.2f} s")
    return f"ended by the {_how_ended(ended)} at {when}"


def _how_ended(ended: Json) -> str:
    if (ended["how"], ended["reason"]) == (How.TLS_ALERT, CLOSE_NOTIFY):
        return f"{ended['by']} ({How.TLS_CLOSE})"
    how = f"close {ended['code']}" if ended["code"] is not None else f"{ended['how']} {ended['error'] or ''}".strip()
    return f"{ended['by']} ({how}: {shortened(ended['reason'], 200)})" if ended["reason"] else f"{ended['by']} ({how})"


def _who(connection: Json) -> list[tuple[str, str]]:
    parts = [f"identity {connection['identity'][:16]}..."] if connection["identity"] else []
    if token := connection["token"]:
        expiry = f"expires {token['expires'][:19].replace('T', ' ')} UTC" if token["expires"] else "no expiry"
        parts.append(f"token from {token['issuer'] or 'an unnamed issuer'}, {expiry}")
    elif parts and connection["auth"] == "none":
        parts.append("new, since no token was sent")
    return [("dim", ", ".join(parts))] if parts else []


def _path(tcp: Json | None) -> list[tuple[str, str]]:
    """Only what is worth a line: loopback's round trip is not."""
    if tcp is None:
        return []
    parts = [f"round trip {spell_milliseconds(tcp['rtt_ms'])} ms"] if (tcp["rtt_ms"] or 0) >= 1 else []
    for direction, sender in zip(DIRECTIONS, SENDERS, strict=True):
        if count := tcp["retransmissions"][direction]:
            parts.append(f"{counted(count, 'retransmission')} by the {sender}")
        if (seconds := tcp["zero_window_s"][direction] or 0) >= 0.05:
            parts.append(f"the {sender} read nothing for {seconds:,.1f} s")
    return [("dim", ", ".join(parts))] if parts else []


def _data_rate(connection: Json) -> list[tuple[str, str]]:
    if not (rate := connection["data_rate"]) or rate["bytes_per_second"] < 1:
        return []
    second, hour = spell_size(rate["bytes_per_second"]), spell_size(rate["bytes_per_hour"])
    beside = ", beside its initial rows" if rate["snapshot_bytes"] else ""
    return [("dim", f"receives {second}/s, or {hour} an hour of play{beside}")]


def _is_stored_schema(connection: Json) -> bool:
    """`record` and `scrub` keep a schema as an exchange from port 0, which no client has."""
    return (
        connection["protocol"] == "http" and (connection["client"] or "").endswith(":0") and not connection["dialect"]
    )


def _connections(report: Json) -> Section:
    section = Section("Connections", ["#", "client", "server", "protocol", "database", "sent", "received"], "><<<<>>")
    related = [each for each in report["connections"] if is_related(each) and not _is_stored_schema(each)]
    has_editions = len({each["schema"] for each in related} - {None}) > 1
    troubled = {cause["connection"] for cause in report["causes"] if cause["severity"] != "note"}
    if len(related) > FEW_CONNECTIONS:
        related.sort(key=lambda each: (each["id"] not in troubled, each["protocol"] in ("http", "http/2")))
        endings = Counter(
            f"ended by the {_how_ended(each['ended'])}"
            if each["ended"]
            else f"with no end {'recorded' if 'endings' in each['hides'] else 'in the capture'}"
            for each in related
        )
        section.footer.append(
            f"of {len(related):,}: " + "; ".join(f"{count:,} {how}" for how, count in endings.most_common(5))
        )
    section.unmade = max(0, len(related) - _MOST_CONNECTIONS)
    for each in related[:_MOST_CONNECTIONS]:
        protocol = (each["dialect"] or each["protocol"] or "?").removesuffix(".spacetimedb") + (
            " (TLS)" if each["tls"] else ""
        )
        names = (each["client"] or "-", each["server"] or "-", protocol, each["database"] or "-")
        remarks = [("dim", _ending(report, each)), *_path(each["tcp"]), *_data_rate(each)]
        if len(related) <= FEW_CONNECTIONS or each["token"] or each["id"] in troubled:
            remarks += _who(each)
        if has_editions and each["schema"]:
            remarks.append(("dim", f"read with {each['schema']}"))
        if each["carried_by"] is not None:
            remarks.append(("dim", f"inside HTTP/2 connection {each['carried_by']}"))
        if each["same_as"] is not None:
            remarks.append(("dim", f"the other leg of connection {each['same_as']}, and not counted again"))
        if each["unread_bytes"]:
            remarks.append(("warning", f"{counted(each['unread_bytes'], 'captured byte')} belong to no whole message"))
        if (
            each["verdict"]
            and not report["verdict"]
            and not any(cause["severity"] == "error" for cause in report["causes"])
        ):
            remarks.append(("good", each["verdict"]))
        section.add([id_cell(each["id"]), *map(Cell, names), *map(size_cell, each["bytes"].values())], remarks)
    section.footer += other_traffic(report)
    return section


def _other_websockets(report: Json) -> Section:
    section = Section("Other WebSockets", ["#", "client", "server", "pings", "pongs", "closes", "protocol"], "><<>>>*")
    for each in filter(is_other_websocket, report["connections"]):
        counts = map(count_cell, each["control_frames"].values()) if each["control_frames"] else [Cell("-")] * 3
        ends = (Cell(each[end] or "-") for end in ("client", "server"))
        cells = [id_cell(each["id"]), *ends, *counts, Cell(each["protocol"])]
        section.add(cells, [("dim", _ending(report, each)), *_path(each["tcp"])])
    return section


def _first_line(text: str) -> str:
    """A panic comes with its whole backtrace."""
    line, _, rest = text.strip().partition("\n")
    return f"{line} ..." if rest else line


def _error(error: Json) -> list[tuple[str, str]]:
    hint = [("dim", f"({error['hint']})")] if "hint" in error else []
    return [("warning", f"{error['count']:,} x {_first_line(error['error'])}"), *hint]


def _functions(title: str, functions: Json) -> Section:
    headings = [
        "name",
        "calls",
        "ok",
        "no rows",
        "failed",
        "no reply",
        "by others",
        "p50 ms",
        "p95 ms",
        "max ms",
        "bytes",
    ]
    section = Section(title, headings, "*>>>>>>>>>>")
    for name, each in sorted(functions.items(), key=lambda item: -item[1]["calls"]):
        quiet = each.get("no_reply_wanted", 0)
        counts = (
            *(each.get(key, 0) for key in ("calls", "committed", "without_rows", "failed")),
            each["unanswered"] - quiet,
            each["observed"],
        )
        latencies = [time_cell(each["latency_ms"][key]) for key in ("p50", "p95", "max")]
        remarks = [remark for error in each["errors"][:3] for remark in _error(error)]
        remarks += [("dim", f"{counted(quiet, 'call')} asked for no reply, and got none")] if quiet else []
        section.add([Cell(name), *map(count_cell, counts), *latencies, size_cell(sum(each["bytes"].values()))], remarks)
    section.drop_if_zero("no rows", "no reply", "by others")
    return section


def _tables(tables: Json, verdict: str | None) -> Section:
    keys = ["initial", "inserted", "updated", "deleted", "events", "dropped"]
    section = Section("Tables", ["name", *keys[:-1], "let go", "bytes"], "*>>>>>>>")
    for name, each in sorted(tables.items(), key=lambda item: -item[1]["bytes"]):
        remarks = []
        if each["repeated"]:
            remarks.append(("dim", f"{counted(each['repeated'], 'row')} sent again by overlapping queries or joins"))
        if each["changed_columns"] and each["updated"] >= _MANY_UPDATES:
            remarks.append(("dim", _changed_columns(each)))
        section.add([Cell(name), *(count_cell(each[key]) for key in keys), size_cell(each["bytes"])], remarks)
    section.drop_if_zero("events", "let go")
    if queried := sum(each["queried"] for each in tables.values()):
        section.footer.append(f"the bytes include {counted(queried, 'row')} in one-off query results")
    if verdict:
        section.footer.append(verdict)
    return section


def _changed_columns(table: Json) -> str:
    shares = sorted(table["changed_columns"].items(), key=lambda item: -item[1])
    changing = [f"{name} {share:.0%}" for name, share in shares if share]
    text = f"updates change {', '.join(changing[:4]) or 'nothing'}{', ...' if len(changing) > 4 else ''}"
    return (
        f"{text}; {table['unchanged_share']:.0%} of a row is sent unchanged"
        if table["unchanged_share"] >= _WASTE
        else text
    )


def _subscriptions(report: Json) -> Section:
    """One row for each SQL text and outcome, with the slowest time to apply and the summed sizes."""
    section = Section("Subscriptions", ["requests", "wait ms", "rows", "initial", "updates", "SQL"], ">>>>>*")
    alike: defaultdict[tuple[tuple[str, ...], str], list[Json]] = defaultdict(list)
    for each in report["subscriptions"]:
        queries = sorted(each["queries"], key=lambda sql: "where" not in sql.lower())  # a long list is cut at its end
        alike[tuple(queries), each["outcome"]].append(each)
    totals = {
        key: [sum(each[name] or 0 for each in group) for name in ("rows", "bytes", "update_bytes")]
        for key, group in alike.items()
    }
    for (sql, outcome), (rows, initial, updates) in sorted(totals.items(), key=lambda item: -sum(item[1][1:])):
        group = alike[sql, outcome]
        longest = max((each["latency_ms"] for each in group if each["latency_ms"] is not None), default=None)
        applied = time_cell(longest) if outcome == "applied" else Cell(outcome)
        cells = [
            count_cell(len(group)),
            applied,
            count_cell(rows),
            size_cell(initial),
            size_cell(updates or None),
            Cell(sql[0] if len(sql) == 1 else f"{len(sql):,} queries"),
        ]
        section.add(cells, [*_listed_queries(sql), *_cadence(max(group, key=lambda each: each["updates"] or 0))])
    if report["subscriptions_unlisted"]:
        section.footer.append(f"{counted(report['subscriptions_unlisted'], 'later subscription')} not listed")
    return section


def _listed_queries(queries: tuple[str, ...]) -> list[tuple[str, str]]:
    if len(queries) < 2:
        return []
    named = queries if len(queries) <= _NAMED_QUERIES + 1 else queries[:_NAMED_QUERIES]
    more = [("dim", f"and {len(queries) - len(named):,} more; --json lists them")] if len(named) < len(queries) else []
    return [("", " ".join(query.split())) for query in named] + more


def _cadence(subscription: Json) -> list[tuple[str, str]]:
    if (subscription["updates"] or 0) < _MANY_UPDATES or subscription["update_interval_ms"]["max"] is None:
        return []
    median, high, longest = map(spell_milliseconds, subscription["update_interval_ms"].values())
    count = f"{subscription['updates']:,} updates on connection {subscription['connection']}"
    return [("dim", f"{count}, every {median} ms (p95 {high}, max {longest})")]


def _savings(savings: list[Json]) -> Section:
    section = Section("Ways to send less", ["would save", "share", "how"], ">>*", shortens_remarks=False)
    for each in savings:
        how = _HOW_TO_SAVE[each["kind"]].format(each["name"])
        section.add(
            [size_cell(each["bytes"]), Cell(f"{each['share']:.0%}", each["share"]), Cell(how)], [("", each["advice"])]
        )
    section.footer.append("A share is of all that the server sent here.")
    if len(savings) > 1:
        section.footer[0] += " These savings overlap, so do not add them up."
    return section


def _is_slow(call: Json) -> bool:
    """Every call to a distant server takes a while, and that alone is not worth a list."""
    return bool(
        call["latency_ms"] >= _SLOW_MS or call["latency_ms"] - (call["network_ms"] or 0) >= _SLOW_AT_THE_SERVER_MS
    )


def _slowest(calls: list[Json]) -> Section:
    section = Section("Slowest calls", ["packet", "conn", "ms", "outcome", "name", "where the time went"], ">>><<*")
    for each in filter(_is_slow, calls):
        place = [id_cell(each["packet"]), id_cell(each["connection"]), time_cell(each["latency_ms"])]
        where, _, behind = time_spent(each).partition(", behind ")
        remarks = [("dim", f"queued behind {behind}, which had no reply yet")] if behind else []
        section.add([*place, Cell(each["outcome"]), Cell(each["name"]), Cell(where or "-")], remarks)
    return section


def _message_types(report: Json) -> Section:
    """Reducers and tables say more than this does, where there are any."""
    section = Section("Messages", ["type", "count"], "*>")
    counts: Counter[str] = Counter({} if report["reducers"] or report["tables"] else report["messages"])
    for name, count in counts.most_common():
        section.add([Cell(name), count_cell(count)])
    return section


def _largest(report: Json) -> Section:
    traffic = report["traffic"]
    section = Section("Largest messages", ["packet", "conn", "unpacked", "as sent", "type"], ">>>>*")
    listed = traffic["largest"][:3]
    for each in listed + [each for each in traffic["largest_on_wire"][:3] if each not in listed]:
        section.add(
            [
                id_cell(each["packet"]),
                id_cell(each["connection"]),
                size_cell(each["size"]),
                size_cell(each["wire_size"]),
                Cell(each["type"] or "?"),
            ]
        )
    wire, ratio = spell_size(traffic["wire_bytes"]), traffic["compression_ratio"] or 0
    inflated = (
        f"{spell_size(traffic['inflated_bytes'])} unpacked, a ratio of {ratio:.2f}"
        if ratio > 1
        else "nothing gained by compression"
    )
    section.footer.append(f"all messages: {wire} as sent, {inflated}")
    section.footer += _compression(report["connections"])
    return section


def _compression(connections: list[Json]) -> list[str]:
    methods = Counter(
        _COMPRESSION.get(each["compression"], each["compression"]) for each in connections if each["compression"]
    )
    if len(methods) > 1:
        return [
            "compression: " + ", ".join(f"{name} on {counted(count, 'connection')}" for name, count in methods.items())
        ]
    if methods:
        return [f"compression: {next(iter(methods))}"]
    is_small = any(each["dialect"] in ("v1", "v2", "v3") for each in connections)
    return ["compression: not known, since no whole message was large enough for it"] if is_small else []
