"""Says in words how a capture now differs from its baseline. Keys that the baseline lacks are passed over."""

import json
from collections.abc import Iterator
from typing import Any

from analyzer.report.document import Json

RECORD_SECTIONS = {"connections": "connection", "reducers": "reducer", "procedures": "procedure", "tables": "table"}
DIGESTS = {
    "rows": "the rows of table {} have different values",
    "calls": "the calls to {} have different arguments or errors",
    "messages": "the content of {} messages differs",
    "order": "the {} come in a different order",
}


def differences(expected: Json, actual: Json) -> list[str]:
    found = list(_changed_fields("capture", expected["capture"], actual["capture"]))
    for section, noun in RECORD_SECTIONS.items():
        before, now = expected[section], actual[section]
        found += [f"{noun} {name} is gone" for name in before if name not in now]
        found += [f"{noun} {name} is new" for name in now if name not in before]
        for name in filter(now.__contains__, before):
            found += _changed_fields(f"{noun} {name}", before[name], now[name])
    found += _changed_counts("{} messages", expected["messages"], actual["messages"])
    known = expected["finding_codes_known"].split()
    findings = {code: count for code, count in actual["finding_counts"].items() if code in known}
    found += _changed_counts("{} findings", expected["finding_counts"], findings)
    figures_agree = not found
    for kind, sentence in DIGESTS.items():
        before, now = expected["digests"][kind], actual["digests"][kind]
        # Where the figures have already said what came or went, a digest adds nothing.
        names = before.keys() | now.keys() if figures_agree else before.keys() & now.keys() if kind != "order" else ()
        found += [sentence.format(name) for name in sorted(names) if before.get(name) != now.get(name)]
    return found


def _changed_fields(subject: str, before: Json, now: Json, prefix: str = "") -> Iterator[str]:
    for key, old in before.items():
        new = now.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _changed_fields(subject, old, new, f"{prefix}{key}.")
        elif old != new:
            yield f"{subject}: {prefix}{key} was {_spell(old)}, is now {_spell(new)}"


def _changed_counts(subject: str, before: Json, now: Json) -> Iterator[str]:
    for name in sorted(before.keys() | now.keys()):
        if before.get(name, 0) != now.get(name, 0):
            yield f"{subject.format(name)}: there were {_spell(before.get(name, 0))}, there are now {now.get(name, 0)}"


def _spell(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
