"""Turns the selected field into a display filter."""

import json
import re
from collections.abc import Callable, Iterator

from analyzer.view.tree_pane import TreeRow
from dissectors.core.events import WireMessage

_NAME = re.compile(r"[\w$][\w-]*")


def filter_for(row: TreeRow, message: WireMessage, matches: Callable[[str], bool]) -> str | None:
    """The shortest spelling that really matches this message."""
    if row.node is None or row.severity or not row.path:
        if row.severity and message.findings:
            codes = (finding.code for finding in message.findings)
            return f'finding == "{next((code for code in codes if code in row.text), message.findings[0].code)}"'
        return (
            f"type == {json.dumps(message.content.type, ensure_ascii=False)}"
            if row.node and message.content.type
            else None
        )
    value = row.node.value
    if isinstance(value, bool | int | float | str):
        tests = [f" == {json.dumps(value, ensure_ascii=False)}"]
    else:  # a variant compares by its name; anything else can only be present
        tests = [f" == {json.dumps(row.node.note, ensure_ascii=False)}", ""]
    return next(filter(matches, (name + test for name in _field_names(row) for test in tests)), None)


def _field_names(row: TreeRow) -> Iterator[str]:
    starts = [] if row.in_row is None else [("row", row.in_row), ("old", row.in_row)]
    if row.in_row is None and "args" in row.path:
        starts.append(("args", row.path.index("args") + 1))
    for root, start in [*starts, ("body", 0)]:
        steps = [step for step in row.path[start:] if isinstance(step, str)]
        if all(map(_NAME.fullmatch, steps)):
            yield ".".join([root, *(step for step in steps if step != "some")])  # an option is just its value
            yield ".".join([root, *steps])
