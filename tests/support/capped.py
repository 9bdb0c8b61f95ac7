"""Runs the command in a process of its own, under a cap on memory and one on processor time."""

import contextlib
import gc
import io
import multiprocessing
import resource
import sys
from typing import NamedTuple

from analyzer.cli import run

_SECONDS = 30
_FORKS = multiprocessing.get_context("forkserver")  # importing takes longer than most of these commands do
_FORKS.set_forkserver_preload([__name__, "analyzer.cli.report", "analyzer.sources.pcap.recording", "lark"])


class Done(NamedTuple):
    returncode: int
    stdout: str
    stderr: str


def _run(arguments, memory, sender):
    resource.setrlimit(resource.RLIMIT_CPU, (_SECONDS, _SECONDS))
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    gc.set_threshold(50_000, 20, 100)  # as the command does
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        status = run(arguments)
    sender.send(Done(status, out.getvalue(), err.getvalue()))


def capped(*arguments, memory=2 << 30):
    """Raises EOFError if the process was killed, or crashed."""
    receiver, sender = _FORKS.Pipe(duplex=False)
    process = _FORKS.Process(target=_run, args=(list(map(str, arguments)), memory, sender))
    with sender:
        process.start()
    with receiver:
        done = receiver.recv()
    process.join()
    return done
