from contextlib import ExitStack, closing
from itertools import count

import pytest

from tests.support.recorder import Recorder
from tests.support.servers import Authority


@pytest.fixture
def closed_later():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def record(tmp_path):
    numbers = count()
    with ExitStack() as stack:

        def start(url, *flags, path=None, **popen):
            recorder = Recorder(url, path or tmp_path / f"recording{next(numbers)}.pcapng", *flags, **popen)
            stack.callback(recorder.kill)
            return recorder

        yield start


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)
