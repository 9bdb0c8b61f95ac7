"""Ways to send less, in words."""

import math
from typing import Any

from analyzer.audit.folds import Audit
from analyzer.audit.queries import is_join
from analyzer.audit.sending.estimates import Estimate, IdleColumns, Overlap, Refetched, Uncompressed, estimates
from dissectors.base.wording import counted, listed, shortened

_LEAST_SHARE, _LEAST_BYTES = 0.05, 1000
_MOST_LISTED, _MOST_NAMED = 5, 3


def savings_of(audit: Audit) -> list[dict[str, Any]]:
    total = audit.receivers.total
    least = max(_LEAST_BYTES, _LEAST_SHARE * total)
    found = [each for each in estimates(audit.receivers, audit.traffic.samples) if each.bytes >= least]
    records = []
    for each in sorted(found, key=lambda each: -each.bytes)[:_MOST_LISTED]:
        kind, name, advice = _worded(each)
        size = min(total, round(each.bytes))
        records.append({"kind": kind, "name": name, "bytes": size, "share": round(size / total, 3), "advice": advice})
    return records


def _worded(estimate: Estimate) -> tuple[str, str, str]:
    match estimate:
        case Overlap():
            return "overlap", estimate.table, _overlap(estimate)
        case IdleColumns():
            return "unchanged-columns", estimate.table, _idle_columns(estimate)
        case Uncompressed():
            return "compression", "brotli", _compression(estimate)
        case Refetched():
            return "resubscribe", estimate.fetches[0].sql, _refetched(estimate)


def _quoted(sql: str) -> str:
    return f"`{shortened(sql, 120)}`"


def _overlap(overlap: Overlap) -> str:
    cause = "its queries overlap"
    if any(map(is_join, overlap.others)):
        cause += ", or because a join sends a row once for each partner"
    sentences = [f"A client is sent the same rows of {overlap.table} more than once, because {cause}."]
    for narrow, wide in list(overlap.needless.items())[:_MOST_NAMED]:
        sentences.append(
            f"It subscribes to {_quoted(wide)} more than once."
            if narrow == wide
            else f"{_quoted(narrow)} adds nothing to {_quoted(wide)}."
        )
    if (more := len(overlap.needless) - _MOST_NAMED) > 0:
        sentences.append(f"The same holds for {more:,} more.")
    if overlap.needless:
        sentences.append(f"Remove {'that subscription' if len(overlap.needless) == 1 else 'those subscriptions'}.")
    if len(overlap.others) > 1:
        names = listed(map(_quoted, overlap.others), _MOST_NAMED)
        sentences.append(f"{'Also make' if overlap.needless else 'Make'} sure that no row matches two of {names}.")
    elif not overlap.needless:
        sentences.append("It subscribed before the recording began, so record from its start to see which they are.")
    return " ".join(sentences)


def _idle_columns(idle: IdleColumns) -> str:
    names, are_many = listed(idle.columns, 8), len(idle.columns) > 1
    move = "them to a table of their" if are_many else "it to a table of its"
    how_often = f"at most {math.ceil(round(100 * idle.changed, 6))}%" if idle.changed else "none"
    return (
        f"Each update of {idle.table} sends the whole row, old and new, but {names} changed in {how_often} of the "
        f"updates that were sampled. Move {move} own, with {idle.key} as its key."
    )


def _compression(estimate: Uncompressed) -> str:
    beside = " This is measured without the rows that are sent twice." if estimate.beside_overlap else ""
    return (
        "Large messages are sent uncompressed. Turn compression on where the client builds its connection. The "
        f"figure is for Brotli, the server's default.{beside}"
    )


def _refetched(refetched: Refetched) -> str:
    fetches, first = refetched.fetches, refetched.fetches[0]
    repeats = sum(each.repeats for each in fetches)
    who = "A client" if len(fetches) == 1 else counted(len(fetches), "client")
    again = f"{repeats:,} more times{' in all' if len(fetches) > 1 else ''}"
    seen = f"{who} fetched the result of {_quoted(first.sql)} {again}, and most of its rows were the same as before."
    if first.is_query:
        return f"{seen} Subscribe to it once, and the server will send only what changes."
    if sum(each.on_new_connections for each in fetches) * 2 > repeats:
        return f"{seen} Each new connection starts with all the rows, so keep one open if you can."
    return f"{seen} Subscribe once, and stay subscribed."
