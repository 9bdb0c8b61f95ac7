"""Whether two files that were read as one recording are rather two runs of a game."""

from analyzer.audit.relevance import is_counted
from analyzer.diagnosis.summary import Summary


def are_two_runs(summary: Summary) -> bool:
    """Each has connections of its own, and none goes on from one file into the next, as in a ring of files."""
    connections = list(filter(is_counted, summary.connections))
    if summary.capture.source != "pcap":  # no connection can go on into another log
        return len(connections) > 1
    if len(summary.capture.file_starts) != 2:
        return False
    border = max(summary.capture.file_starts)
    earlier = [each for each in connections if each.opened[1] < border]
    return 0 < len(earlier) < len(connections) and all(max(each.frames.last_active) < border for each in earlier)
