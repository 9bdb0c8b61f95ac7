"""A replay as JSON."""

from analyzer.compare.comparison import Comparison
from analyzer.compare.document import comparison_document
from analyzer.network.replay.verdict import ReplayVerdict
from analyzer.report.document import Json


def replay_document(verdict: ReplayVerdict) -> Json:
    replay, results, counts = verdict.replay, verdict.replay.results, verdict.row_counts
    listed = Comparison(verdict.before, verdict.before, 0, verdict.changes)
    return {
        "started_as_recorded": not any(each.differs for each in counts) if counts else None,
        "complete": results.is_complete and not replay.was_interrupted,
        "outcomes": results.compared,
        "changes": comparison_document(listed)["changes"],
        "latency_ms": {name: each.in_milliseconds() for name, each in sorted(results.latencies.items())},
        "late_ms": results.lateness.in_milliseconds(),
        "fell_behind": results.fell_behind,
    }
