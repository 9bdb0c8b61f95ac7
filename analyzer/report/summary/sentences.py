"""The summary's sentences: the headline, the findings, and what to try when nothing was found."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import takewhile

from analyzer.diagnosis.catalog import CODES
from analyzer.report.document import Json
from dissectors.base.codes import Trait
from dissectors.base.wording import counted, listed, spell_size

_SLOW_MS = 1000


def has_packets(report: Json) -> bool:
    return "tcp" not in report["capture"]["hides"]


def is_related(connection: Json) -> bool:
    return bool(connection["dialect"] or connection["spacetimedb"])


def is_other_websocket(connection: Json) -> bool:
    return not is_related(connection) and connection["protocol"] not in (None, "http", "http/2")


def seconds_into(report: Json, time: str | None) -> float | None:
    start = report["capture"]["start"]
    return (datetime.fromisoformat(time) - datetime.fromisoformat(start)).total_seconds() if time and start else None


def extent(report: Json) -> str:
    capture = report["capture"]
    unit = "packet" if has_packets(report) else "event"
    figures = f"{counted(capture['packets'], unit)}, {counted(sum(report['messages'].values()), 'message')}"
    when = (
        f" in {capture['duration_s']:,.2f} s from {capture['start'][:19].replace('T', ' ')} UTC"
        if capture["start"]
        else ""
    )
    return figures + when + (" (interrupted)" if capture["interrupted"] else "")


def other_traffic(report: Json) -> list[str]:
    others = [
        connection
        for connection in report["connections"]
        if not (is_related(connection) or is_other_websocket(connection))
    ]
    kinds = Counter("TLS" if each["tls"] and not each["protocol"] else each["protocol"] or "unknown" for each in others)
    ports = Counter((each["server"] or "unknown").rpartition(":")[2] for each in others)
    lines = []
    if others:
        size = spell_size(sum(sum(connection["bytes"].values()) for connection in others))
        names = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common(4))
        numbers = ", ".join(port for port, _ in ports.most_common(5)) + (", ..." if len(ports) > 5 else "")
        where = f"port{'s' if len(ports) > 1 else ''} {numbers}"
        noun = "other TCP connection" if has_packets(report) else "other connection"
        lines.append(f"{counted(len(others), noun)}, {size}: {names} ({where})")
    if not_tcp := report["capture"]["not_tcp"]:
        names = ", ".join(f"{count:,} {name}" for name, count in not_tcp.items())
        total = sum(not_tcp.values())
        lines.append(f"{counted(total, 'packet')} not TCP: {names}" if has_packets(report) else f"not read: {names}")
    return lines


def found_nothing(report: Json) -> bool:
    """Neither SpacetimeDB's traffic nor a failed attempt at it."""
    failed = report["headline"] and report["headline"]["group"] == "protocol"
    return not failed and not any(map(is_related, report["connections"]))


def what_to_try(report: Json) -> list[str]:
    """For a capture with no SpacetimeDB traffic."""
    connections, tips = report["connections"], []
    is_sealed = any(each["tls"] and not each["tls"]["decrypted"] for each in connections)
    says_why = any(  # and what to do, which a key log may not be
        Trait.HIDES_TRAFFIC in CODES[each["code"]].traits and each["severity"] != "note" for each in report["causes"]
    )
    if has_packets(report) and is_sealed and not says_why:
        tips.append("If the client uses wss://, have it write a TLS key log and pass that with --keylog.")
    if any(each["protocol"] not in (None, "http", "http/2") for each in connections):
        tips.append("`analyze messages --raw` shows any WebSocket's bytes, and -d PORT=v2 forces a protocol.")
    if has_packets(report) and any(each["protocol"] is None and not each["tls"] for each in connections):
        tips.append("For length-prefixed values on bare TCP, name the type: -d PORT=FORMAT:TYPE.")
    if not has_packets(report):  # the source's own finding says how to record again
        return tips
    tips.append("`analyze record --to URL -w FILE` relays the client and records it, with no packet capture or keys.")
    return tips


def lead(report: Json) -> tuple[str, str]:
    """The style and text of the first thing to read: the likeliest cause, or that none was found."""
    if names_a_cause(report):
        return report["headline"]["severity"], report["headline"]["title"]
    if remarks := list(_worth_a_look(report)):
        return "note", " ".join(["No fault was found, but this is worth a look.", *remarks])
    where = (
        "the game's traffic"
        if any(each["severity"] != "note" for each in report["causes"])
        else "what the capture shows"
    )
    found = f": {report['verdict']}" if report["verdict"] else f" in {where}"
    return "good", f"No trouble found{found}."


def effects_of_lead(report: Json) -> list[Json]:
    return list(takewhile(lambda each: each["effect_of"], report["causes"][1:])) if names_a_cause(report) else []


def details(report: Json) -> list[tuple[str, str]]:
    """What stands under the lead, each with its label."""
    if not names_a_cause(report):
        return list(_what_was_checked(report))
    cause = report["causes"][0]
    again = (
        f" It happened {cause['count']:,} times, last in packet {cause['last_packet']}."
        if cause["count"] > 1 and cause["packet"]
        else ""
    )
    by_code: defaultdict[str, list[Json]] = defaultdict(list)
    for each in effects_of_lead(report):
        if not (each["duration_ms"] and each["why"] == cause["why"]):  # else it is the same wait
            by_code[each["code"]].append(each)
    effects = list(map(_effect, by_code.values()))
    topics = [cause["why"], cause["code"]] if cause["why"] else [cause["code"]]
    return [
        ("Seen", cause["message"] + again),
        *(("" if index else "Then", effect) for index, effect in enumerate(effects)),
        ("Do", cause["advice"]),
        ("More", ", ".join(f"analyze explain {topic}" for topic in topics)),
    ]


def _what_was_checked(report: Json) -> Iterator[tuple[str, str]]:
    sockets = [each for each in report["connections"] if each["dialect"] not in (None, "http") and each["spacetimedb"]]
    if sockets and lead(report)[0] == "good":
        hidden = {kind for each in sockets for kind in each["hides"]}
        checks = {
            "connecting": any(each["connect_ms"] is not None or each["auth"] for each in sockets),
            "waits": "times" not in hidden,
            "disconnects": "endings" not in hidden,
            "the form of each message": True,
        }
        yield "Seen", f"The checks covered {listed(name for name, was_run in checks.items() if was_run)}."
        yield "Do", "If rows are missing, ask `analyze trace CAPTURE --table NAME`."


def _effect(alike: list[Json]) -> str:
    first, others = alike[0], sum(each["count"] for each in alike) - 1
    more = f", and {others:,} more of that kind" if others else ""
    return f"{first['title'][:-1]} ({first['code']}, packet {first['packet']}{more})."


def names_a_cause(report: Json) -> bool:
    """An exposed token is a danger, but explains no trouble."""
    return bool(report["headline"]) and report["headline"]["group"] != "security"


def _worth_a_look(report: Json) -> Iterator[str]:
    for call in report["slowest_calls"][:1]:
        if call["latency_ms"] >= _SLOW_MS:
            where = f" ({time_spent(call)})" if time_spent(call) else ""
            took = f"{call['latency_ms'] / 1000:.1f} s{where}"
            yield f"The call to {call['name']} in packet {call['packet']} took {took}."
    if failed := sum(each["failed"] for kind in ("reducers", "procedures") for each in report[kind].values()):
        yield f"{counted(failed, 'call')} failed."
    others = {each["id"] for each in report["connections"] if each["protocol"] and not is_related(each)}
    telling = [
        each
        for each in report["causes"]
        if (Trait.TELLING in CODES[each["code"]].traits or each["severity"] != "note")
        and not (each["connections"] and others.issuperset(each["connections"]))
    ]
    firsts: dict[str, Json] = {}
    for each in telling:
        firsts.setdefault(each["code"], each)
    for cause in list(firsts.values())[:2]:
        yield f"{cause['title'][:-1]} ({cause['code']}, packet {cause['packet']})."


def time_spent(call: Json) -> str:
    """Where a call's time went, with the largest part first."""
    places = {"network_ms": "network", "server_ms": "server", "client_ms": "client not reading", "proxy_ms": "proxy"}
    parts = sorted(
        (key for key in places if (call[key] or 0) * 10 >= call["latency_ms"] > 0), key=call.__getitem__, reverse=True
    )
    text = ", ".join(f"{places[key]} {call[key] / call['latency_ms']:.0%}" for key in parts)
    behind = call["behind"]
    return f"{text}, behind {behind['name']} of packet {behind['packet']}".lstrip(", ") if behind else text


def listed_causes(report: Json) -> tuple[list[Json], list[Json]]:
    """The malformed payloads in the order of their packets, and the other findings with the likeliest first."""
    malformed = [each for each in report["causes"] if each["group"] == "malformed"]
    others = [each for each in report["causes"] if each["group"] != "malformed"]
    return sorted(malformed, key=lambda each: each["packet"] or 0), others


def finding_place(finding: Json) -> str:
    parts = [f"{key} {finding[key]}" for key in ("packet", "connection") if finding[key] is not None]
    sender = {"c2s": ["from the client"], "s2c": ["from the server"]}.get(finding["direction"], [])
    return ", ".join(parts + sender)


def cause_place(cause: Json) -> str:
    if cause["count"] == 1:
        return finding_place(cause)
    parts, numbers = [f"{cause['count']:,} times"], cause["connections"]
    if cause["packet"] is not None:
        last = cause["last_packet"]
        parts.append(f"packet {last}" if last == cause["packet"] else f"packets {cause['packet']} to {last}")
    if numbers:
        names = ", ".join(map(str, numbers[:3])) + (", ..." if len(numbers) > 3 else "")
        parts.append(f"connection{'s' if len(numbers) > 1 else ''} {names}")
    return ", ".join(parts)
