"""A replay in sentences: what is about to be sent, and what came of it."""

import math
from collections import Counter
from collections.abc import Callable, Iterator

from analyzer.compare.sentences import Passage, passages
from analyzer.network.relay.addresses import ServerUrl
from analyzer.network.replay.errands import Act
from analyzer.network.replay.run import Replay
from analyzer.network.replay.verdict import ReplayVerdict
from analyzer.report.prose import Prose
from analyzer.report.terminal import table_lines
from analyzer.report.units import spell_milliseconds
from dissectors.base.wording import counted, listed, spell_duration
from dissectors.core.connection import C2S
from dissectors.core.states import SUBSCRIBE, Kind
from dissectors.core.timing import NANOSECONDS

_MOST_LISTED = 10


def announcement(replay: Replay, url: ServerUrl) -> Iterator[str]:
    plan = replay.plan
    kinds = Counter(each.request.kind if each.request else each.act for each in plan.errands)
    parts = [
        counted(kinds[Kind.REDUCER] + kinds[Kind.PROCEDURE], "call"),
        counted(kinds[SUBSCRIBE], "subscription"),
        "1 query" if kinds[Kind.QUERY] == 1 else f"{kinds[Kind.QUERY]:,} queries",
        counted(kinds[Act.SEND], "malformed message"),
    ]
    what = listed([each for each in parts if not each.startswith("0 ")] or ["no request"])
    what += f" from {counted(len(plan.players), 'new player')}" if plan.players else ""
    what += f", {replay.copies:,} times" if replay.copies > 1 else ""
    pace = f"over {spell_duration(int(plan.nanoseconds / replay.speed))}" if math.isfinite(replay.speed) else "at once"
    yield f"sending {what}, {pace}, to {listed(plan.databases, 3)} at {url}; this changes that database"
    for why, count in plan.omissions.items():
        yield f"left out: {why} ({count:,})"
    if plan.with_secrets:
        yield f"no recorded token is sent, so a stand-in takes its place in {counted(plan.with_secrets, 'message')}"
    if partial := [each.number for each in plan.sockets if not each.connection.route.upgraded]:
        yield f"the start of {_connections(partial)} was not recorded, so earlier calls and subscriptions are not sent"
    if lossy := [each.number for each in plan.sockets if each.connection.link.lost >> C2S & 1]:
        yield f"the recording lacks some of what {_connections(lossy)} sent, so outcomes may differ"


def _connections(numbers: list[int]) -> str:
    return f"connection{'s' * (len(numbers) > 1)} {listed(numbers, 5)}"


def verdict_lines(verdict: ReplayVerdict, prose: Prose, width: int, shown: Callable[[str], str]) -> Iterator[str]:
    for index, passage in enumerate(_passages(verdict)):
        yield from [""] if index else []
        yield from prose.wrapped(shown(passage.title), "", passage.style or None)
        for item in passage.items:
            yield from prose.wrapped(f"- {shown(item)}", "  ", hanging="  ")
    if verdict.replay.copies > 1 and (latencies := verdict.replay.results.latencies):
        rows = [
            [shown(name), f"{each.counts.total():,}", *map(spell_milliseconds, each.in_milliseconds().values())]
            for name, each in sorted(latencies.items(), key=lambda pair: (-pair[1].counts.total(), pair[0]))
        ]
        yield ""
        yield from table_lines(("call", "replies", "p50 ms", "p95 ms", "p99 ms", "max ms"), rows, "*>>>>>", width)


def start_of_database(verdict: ReplayVerdict) -> Passage | None:
    if not (differing := [each for each in verdict.row_counts if each.differs]):
        return None
    title = "The database did not start as recorded, which may explain every other difference."
    if all(each.follows_calls for each in differing):
        title = "The database did not start as recorded, or the first calls now leave other rows in it."
    items = [
        f"The first snapshot of {each.table} has {counted(each.after, 'row')}, and the recording's has {each.before:,}."
        for each in differing[:_MOST_LISTED]
    ]
    return Passage(title, "warning", [*items, "Replay on a database that is as it was when the recording began."])


def _passages(verdict: ReplayVerdict) -> Iterator[Passage]:
    replay, comparison = verdict.replay, verdict.comparison
    if start := start_of_database(verdict):
        yield start
    yield _outcomes(verdict)
    if replay.was_interrupted or replay.results.sent < replay.results.planned:
        share = f"{replay.results.sent:,} of its {replay.results.planned:,} steps"
        title = f"The replay stopped after {share}, since the rest may depend on a reply that did not come."
        yield Passage(f"Ctrl-C stopped the replay after {share}." if replay.was_interrupted else title, "warning", [])
    if comparison:
        worse, *others = passages(comparison)
        title = f"Among the other figures, {worse.title}" if worse.items else "No other figure got worse."
        yield from (worse._replace(title=title), *others)
    if not replay.was_interrupted:
        yield Passage(" ".join(_pace(verdict)), "warning" if replay.results.fell_behind else "", [])


def _outcomes(verdict: ReplayVerdict) -> Passage:
    replay, results = verdict.replay, verdict.replay.results
    if not (deviations := results.deviations):
        unjudged = sum(each.request is not None and each.fate is None for each in replay.plan.errands)
        rest = [f"The recording has no reply to compare with for {counted(unjudged, 'request')}."] if unjudged else []
        if not results.compared:
            return Passage("No outcome was compared.", "warning", rest)
        return Passage(f"Every outcome is as recorded ({results.compared:,} compared).", "good", rest)
    count = sum(each.count for each in deviations)
    items = [each.message for each in verdict.outcomes[:_MOST_LISTED]]
    if len(deviations) > _MOST_LISTED:
        items.append(f"--json lists the other {len(deviations) - _MOST_LISTED:,}.")
    if results.undecoded and not results.is_complete:
        items.append(f"A reply may be among the server's {counted(results.undecoded, 'malformed message')}.")
    if replay.copies > 1:
        items.append("The copies share one database, so one may have taken what another needed.")
    elif results.was_reordered_before(deviations[0].errand, replay.plan.errands):
        items.append(
            "Calls of several players overlapped, and ran in another order. --speed max keeps their order best."
        )
    title = f"{count:,} of {counted(results.compared, 'outcome')} {'differs' if count == 1 else 'differ'}"
    return Passage(f"{title} from the recording." + " The first comes first." * (len(deviations) > 1), "error", items)


def _pace(verdict: ReplayVerdict) -> Iterator[str]:
    replay, results = verdict.replay, verdict.replay.results
    yield f"The replay took {spell_duration(int(results.seconds * NANOSECONDS))}."
    if results.fell_behind:
        yield (
            f"It fell behind by itself: it used {results.processor_seconds / results.seconds:.0%} of a processor core, "
            f"and was held up for as long as {spell_duration(results.hiccups.longest * 1000)}. "
            "So its times are not the server's alone."
        )
    elif math.isfinite(replay.speed) and results.is_complete:
        if results.kept_schedule:
            late = spell_milliseconds(results.lateness.quantile(0.99) / 1000)
            yield f"It kept its schedule: 99% of its steps were at most {late} ms late."
        else:
            planned = spell_duration(int(replay.plan.nanoseconds / replay.speed))
            yield f"It did not fall behind by itself, but waiting for replies upset its schedule of {planned}."
    if verdict.comparison and not verdict.judges_time:
        yield "Times and data rates were not compared" + ("." if replay.speed == 1 else ", which needs --speed 1.")
