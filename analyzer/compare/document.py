"""A comparison as JSON."""

from analyzer.compare.changes import Change, Verdict
from analyzer.compare.comparison import Comparison
from analyzer.compare.figures import Figures
from analyzer.report.document import Json


def comparison_document(comparison: Comparison) -> Json:
    return {
        "before": _recording(comparison.before),
        "after": _recording(comparison.after),
        "changes": [_change(each) for each in comparison.changes],
        "undecided": [_change(each) for each in comparison.having(Verdict.UNSURE)],
    }


def _recording(figures: Figures) -> Json:
    calls = sum(each.calls for each in figures.calls.values())
    return {"name": figures.name, "duration_s": round(figures.seconds, 3), "clients": figures.clients, "calls": calls}


def _change(change: Change) -> Json:
    before, after = (round(each, 3) if isinstance(each, float) else each for each in (change.before, change.after))
    return {
        "kind": change.kind.value,
        "name": change.name,
        "before": before,
        "after": after,
        "unit": change.unit and change.unit.value,
        "worse": change.verdict is Verdict.WORSE,
        "better": change.verdict is Verdict.BETTER,
        "message": change.message,
    }
