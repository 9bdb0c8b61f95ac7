"""What differs between two schemas, for `analyze schema --against`."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

from analyzer.report.document import Json
from analyzer.report.terminal import Painter, plain
from dissectors.base.wording import counted
from dissectors.protocols.spacetimedb.schema.comparison import Difference


def differences_document(differences: Sequence[Difference]) -> Json:
    return {"differences": [asdict(each) for each in differences]}


def difference_lines(differences: Sequence[Difference], old: str, new: str, paint: Painter) -> Iterator[str]:
    if not differences:
        yield plain(f"Nothing differs on the wire between {old} and {new}.")
        return
    for each in sorted(differences, key=lambda each: (not each.breaking, not each.is_risky)):
        yield f"{paint(*_label(each))}  {plain(each.message)}"
    breaking = sum(each.breaking for each in differences)
    is_risky = not breaking and any(each.is_risky for each in differences)
    yield ""
    yield plain(
        f"{counted(len(differences), 'difference')}, {breaking or 'none'} breaking: "
        f"a client built from {old} {'would break' if breaking else 'still works'} on {new}"
        f"{', unless it subscribes to a join that needs a removed index' if is_risky else ''}."
    )


def _label(difference: Difference) -> tuple[str, str]:
    if difference.breaking:
        return "breaks", "error"
    return ("risky ", "warning") if difference.is_risky else ("safe  ", "good")
