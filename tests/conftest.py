import gc
import json
import os
import shutil
import sys
from dataclasses import dataclass
from itertools import count

import pytest
from hypothesis import HealthCheck, settings

from analyzer.cli import run
from tests.support.packets import pcap

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Hundreds of tests start the program anew, and without bytecode each would compile all of it.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def lines(self):
        return self.out.split("\n")[:-1]

    @property
    def records(self):
        return [json.loads(line) for line in self.lines]

    @property
    def document(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def _no_ambient_keys(monkeypatch):
    monkeypatch.delenv("SSLKEYLOGFILE", raising=False)


@pytest.fixture
def cli(capsys):
    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return invoke


@pytest.fixture
def save(tmp_path):
    """Writes bytes, text, segments or a conversation to a new file."""
    numbers = count()

    def write(content, name=None):
        path = tmp_path / (name or f"capture{next(numbers)}.pcap")
        content = content.encode() if isinstance(content, str) else content
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else pcap(getattr(content, "segments", content)))
        return path

    return write


def pytest_runtest_setup(item):
    """A test that needs another program is skipped without it, except under .ci/run, which installs them all."""
    for mark in item.iter_markers("needs"):
        if shutil.which(mark.args[0]) is None:
            (pytest.fail if os.environ.get("NO_SKIPPED_TESTS") else pytest.skip)(f"{mark.args[0]} is not installed")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """One more than there are cores, since some tests mostly wait. A few tests are quicker in one process."""
    return min(8, (os.cpu_count() or 1) + 1) if config.args_source is not config.ArgsSource.ARGS else 0


def pytest_collection_finish():
    """As the command does. What has been collected stays to the end, and need not be searched for garbage."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


def pytest_addoption(parser):
    parser.addoption("--update-golden", action="store_true", help="rewrite the golden files, which fails them once")
