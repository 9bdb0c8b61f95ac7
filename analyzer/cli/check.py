import os
from collections import Counter
from collections.abc import Iterator
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.printing import check_target, output_option
from analyzer.cli.shared import FILE, fail_on_option, limit_options, limits_from, reading_options
from analyzer.cli.system import expanded
from analyzer.corpus.baseline import Recipe
from analyzer.corpus.checking import Job, Result, Status, in_processes, on_cluster
from analyzer.corpus.discovery import captures_under
from analyzer.corpus.schema_copies import fetch_all
from analyzer.report.outfiles import replacing
from analyzer.report.terminal import plain

_LABELS = {
    Status.PASSED: ("ok", "good"),
    Status.UPDATED: ("updated", "note"),
    Status.FAILED: ("FAILED", "error"),
    Status.ERROR: ("ERROR", "error"),
}
_MOST_DETAILS = 20


@click.command("check")
@click.argument("paths", nargs=-1, required=True, type=FILE, metavar="PATH...")
@click.option("--update", is_flag=True, help="Write the baselines, remembering the options below.")
@click.option("--junit", type=FILE, metavar="FILE", help="Also write the results as JUnit XML.")
@click.option("--jobs", type=click.IntRange(min=1), metavar="N", help="Check N captures at a time.")
@click.option("--scheduler", metavar="ADDRESS", help="Check on a Dask cluster that sees the same files.")
@reading_options
@fail_on_option
@limit_options()
@output_option
def command(
    paths: tuple[str, ...], update: bool, junit: str | None, jobs: int | None, scheduler: str | None, **flags: Any
) -> int:
    """Compare each capture under PATH with the baseline stored beside it.

    Exit 1 if one differs or has no baseline, and 2 if one cannot be checked.
    """
    output.require_one_format(jobs=jobs, scheduler=scheduler)
    given = Recipe.from_flags(
        flags["schemas"], flags["keylog"], flags["decode_as"], flags["engine"], limits_from(flags)
    )
    found = {path: captures_under(path) for path in expanded(paths)}
    names = {os.path.abspath(capture): capture for captures in found.values() for capture in captures}
    if junit:
        check_target(junit, flags | {"captures": list(names)})
    fetched = fetch_all(given)
    work = [
        Job(capture, given, update, flags["fail_on"], fetched=fetched, ignored=flags["ignored"]) for capture in names
    ]
    results = [
        (path, Result(Status.ERROR, ["no capture was found in this folder"]))
        for path, captures in found.items()
        if not captures
    ]
    output.write_lines(line for name, result in results for line in _lines(name, result))
    outcomes = on_cluster(work, scheduler) if scheduler and work else in_processes(work, jobs or 1)
    here = os.path.join(os.getcwd(), "")
    for name, (status, details) in zip(names.values(), outcomes, strict=True):
        results.append((name, Result(status, [detail.removeprefix(here) for detail in details])))
        output.write_lines(_lines(*results[-1]))
    counts = Counter(result.status for _, result in results)
    totals = [f"{counts[Status.PASSED]} passed", f"{counts[Status.FAILED]} failed"]
    totals += [
        f"{counts[status]} {word}"
        for status, word in ((Status.UPDATED, "updated"), (Status.ERROR, "not checked"))
        if counts[status]
    ]
    output.write_lines([", ".join(totals)])
    if junit:
        from analyzer.corpus.junit import junit_xml

        with replacing(junit) as file:
            file.write(junit_xml(results))
    return 2 if counts[Status.ERROR] else 1 if counts[Status.FAILED] else 0


def _lines(name: str, result: Result) -> Iterator[str]:
    label, style = _LABELS[result.status]
    yield f"{output.painter()(label.ljust(7), style)}  {plain(name)}"
    yield from (f"           {plain(detail)}" for detail in result.details[:_MOST_DETAILS])
    if len(result.details) > _MOST_DETAILS:
        yield f"           and {len(result.details) - _MOST_DETAILS} more differences"
