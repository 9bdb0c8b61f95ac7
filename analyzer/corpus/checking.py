"""Checks one capture, and spreads many over processes or a Dask cluster."""

import logging
import os
import signal
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from enum import Enum, auto
from typing import Any, NamedTuple

from analyzer.analysis import Analysis
from analyzer.corpus.baseline import SUFFIX, Recipe, TooNewError, read_baseline, write_baseline
from analyzer.corpus.compare import differences
from analyzer.corpus.corrections import with_corrections
from analyzer.corpus.schema_copies import with_copies
from analyzer.corpus.snapshot import take_snapshot
from analyzer.corpus.trail import Trail
from analyzer.diagnosis.summary import Summary
from analyzer.inputs.options import Options
from analyzer.report.document import Json
from analyzer.report.outfiles import discard_drafts
from analyzer.version import VERSION
from dissectors.base.errors import InputError
from dissectors.core.tokens import redact_text
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 20


class Job(NamedTuple):
    capture: str  # an absolute path, which a worker with shared storage can open
    given: Recipe
    update: bool
    fail_on: str | None
    version: str = VERSION
    fetched: Mapping[str, bytes] = {}  # the schema at each URL of `given`, so that no worker needs the network
    ignored: Sequence[str] = ()


class Status(Enum):
    PASSED = auto()
    UPDATED = auto()
    FAILED = auto()
    ERROR = auto()


class Result(NamedTuple):
    status: Status
    details: Sequence[str] = ()


def check(job: Job) -> Result:
    try:
        return _check(job)
    except InputError as error:
        return Result(Status.ERROR, [str(error)])
    except Exception as error:  # whatever one capture does to us, the rest must still be checked
        return Result(Status.ERROR, [f"{job.capture}: {type(error).__name__}: {error}"])


def _check(job: Job) -> Result:
    if job.version != VERSION:
        raise InputError(f"a worker runs analyze {VERSION}, not {job.version}; install the same release everywhere")
    path, stored, expected, details = job.capture + SUFFIX, Recipe(), None, []
    if not os.path.exists(job.capture):
        orphan = ", but its baseline is there; restore the one or delete the other" if os.path.exists(path) else ""
        raise InputError(f"{job.capture}: no such file or directory{orphan}")
    if os.path.lexists(path):
        try:
            stored, expected = read_baseline(path)
        except InputError as error:
            if not job.update or isinstance(error, TooNewError):
                raise
            details.append("the old baseline was corrupt, so only the options given now were used")
    recipe = stored.overridden_by(job.given)
    with tempfile.TemporaryDirectory() as scratch:
        options = with_copies(recipe, job.fetched, os.path.join(scratch, "fetched"), stored)[0].options()
        analysis, trail = Analysis([job.capture], options), Trail()
        snapshot = take_snapshot(analysis, trail)
        expected = expected and with_corrections(expected, analysis.summary)
        changes = differences(expected, snapshot) if expected else []
        if expected and changes and not job.update and _matches_without_inferences(analysis, job, options, expected):
            changes = []
    details += [*trail.first_difference(expected.get("trail")), *changes] if expected and changes else []
    if job.update:
        recipe, copied = with_copies(recipe, job.fetched, job.capture, stored)
        details += _emptiness(analysis.summary)
        status = Status.UPDATED if write_baseline(path, recipe, snapshot) or copied else Status.PASSED
    else:
        details += [] if expected else ["there is no baseline; write one with --update"]
        status = Status.FAILED if details else Status.PASSED
    if job.fail_on and (reason := analysis.summary.log.gate(job.fail_on, job.ignored)):
        return Result(Status.FAILED, [*details, reason])
    return Result(status, details)


def _emptiness(summary: Summary) -> list[str]:
    """A baseline of nothing passes for ever, so whoever writes one must know."""
    if summary.traffic.messages:
        return []
    reasons = [f"; {cause.first.code}: {redact_text(cause.first.text)}" for cause in summary.log.causes()[:1]]
    return ["no message was decoded, so this baseline records none" + "".join(reasons)]


def _matches_without_inferences(first: Analysis, job: Job, options: Options, expected: Json) -> bool:
    """The first release left system tables raw and some views without a key, and its baselines must still pass."""
    if not first.settings.part(ModuleSchemas).infers_any(expected["tables"]):
        return False
    analysis = Analysis([job.capture], options)
    analysis.settings.part(ModuleSchemas).drop_inferences()
    return not differences(expected, take_snapshot(analysis, Trail()))


def in_processes(jobs: Sequence[Job], processes: int) -> Iterator[Result]:
    if processes == 1 or len(jobs) < 2:
        yield from map(check, jobs)
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import active_children, get_context

    pool = ProcessPoolExecutor(min(processes, len(jobs)), get_context("spawn"), _start_worker)
    try:
        yield from map(_result_of, [pool.submit(check, job) for job in jobs])
    except BaseException:  # a signal, or a reader that has left
        for worker in active_children():
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """A worker that is stopped removes its draft, and takes no other job."""

    def stop(number: int, frame: object) -> None:
        discard_drafts()
        os._exit(128 + number)

    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def on_cluster(jobs: Sequence[Job], address: str) -> Iterator[Result]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; in the checkout, run `pip install '.[dask]'`") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: cannot reach a Dask scheduler: {error}") from None
    with client:
        futures = [client.submit(check, job, pure=False) for job in jobs]
        for future in futures:
            _await(client, future, address)
            yield _result_of(future)


def _await(client: Any, future: Any, address: str) -> None:
    """Workers can be missing from the start, or leave on the way."""
    staffed = time.monotonic()
    while not future.done():
        with suppress(Exception):  # a time-out, or a failure that is read with the result
            future.result(timeout=1)
        if future.done() or client.nthreads():
            staffed = time.monotonic()
        elif time.monotonic() - staffed > _WORKER_SECONDS:
            raise InputError(
                f"{address}: the cluster has had no worker for {_WORKER_SECONDS} s; start one with `dask worker "
                f"{address}`"
            )


def _result_of(future: Any) -> Result:
    try:
        result: Result = future.result()
    except Exception as error:  # the worker died, or lacks this package
        return Result(Status.ERROR, [f"the worker failed: {type(error).__name__}: {error}"])
    return result
