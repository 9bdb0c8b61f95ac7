"""The initial rows of each subscription."""

from collections.abc import Iterable, Iterator

from analyzer.compare.changes import Change, ChangeKind, Measure, Verdict, factor, how_much, quoted
from analyzer.compare.figures import Figures, Snapshots
from dissectors.base.wording import counted, spell_size

_FLOOR = 20_000  # bytes


def paired_snapshots(before: Figures, after: Figures) -> Iterator[tuple[Snapshots, Snapshots]]:
    """By their SQL. A subscription that has gone is paired with the one that took its place on the same tables."""
    gone = [each for shapes, each in before.snapshots.items() if shapes not in after.snapshots]
    for shapes, new in after.snapshots.items():
        if old := before.snapshots.get(shapes):
            yield old, new
        elif old := _largest(each for each in gone if each.targets & new.targets):
            rivals = (each for key, each in after.snapshots.items() if key not in before.snapshots)
            successor = _largest(each for each in rivals if each.targets & old.targets)
            if successor is new and old.targets >= new.targets:
                yield old, new


def _largest(snapshots: Iterable[Snapshots]) -> Snapshots | None:
    return max(snapshots, key=lambda each: each.bytes / each.count, default=None)


def snapshot_sizes(before: Figures, after: Figures, tolerance: float) -> Iterator[Change]:
    pairs = list(paired_snapshots(before, after))
    for old, new in pairs:
        sizes = old.bytes / old.count, new.bytes / new.count
        rows = [counted(round(each.rows / each.count), "row") for each in (old, new)]
        earlier = "before" if old.sql == new.sql else f"for {quoted(old.sql)} before"
        message = (
            f"Subscribing to {quoted(new.sql)} downloads {spell_size(sizes[1])} in {rows[1]}, against "
            f"{spell_size(sizes[0])} in {rows[0]} {earlier}{how_much(*sizes, 'more', 'less', 'much')}."
        )
        yield _judged(new.sql, f"initial rows of {quoted(new.sql)}", sizes, message, tolerance)
    paired = {id(new) for _, new in pairs}
    added = [each for each in after.snapshots.values() if id(each) not in paired]
    if before.snapshots and sum(each.bytes / each.count for each in added) >= _FLOOR and (largest := _largest(added)):
        yield from _with_new_subscriptions(before, after, largest, tolerance)


def _with_new_subscriptions(before: Figures, after: Figures, added: Snapshots, tolerance: float) -> Iterator[Change]:
    """Each subscription counts once, for the share of the clients that made it."""
    old, new = (
        sum(each.bytes / max(each.count, side.clients) for each in side.snapshots.values()) for side in (before, after)
    )
    if not before.audiences.keys() & after.audiences.keys():  # else only a new kind of client has come
        message = (
            f"A client's subscriptions start with {spell_size(new)} of rows, against {spell_size(old)} before"
            f"{how_much(old, new, 'more', 'less', 'much')}. The largest new one is {quoted(added.sql)}."
        )
        yield _judged("initial rows", "all initial rows", (old, new), message, tolerance)


def _judged(name: str, label: str, sizes: tuple[float, float], message: str, tolerance: float) -> Change:
    """A size is exact, so one sample is enough."""
    verdict = Verdict.WORSE if sizes[1] > sizes[0] else Verdict.BETTER
    if abs(sizes[1] - sizes[0]) < _FLOOR or factor(*sizes) <= 1 + tolerance:
        verdict = Verdict.SAME
    weight = factor(*(max(each, _FLOOR / 4) for each in sizes))
    return Change(ChangeKind.BYTES, name, *sizes, verdict, message, Measure.BYTES, label, weight)
