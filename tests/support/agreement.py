"""The one property of the fast path, shared by the tests and the fuzzers."""

from dissectors.base.errors import DecodeError
from dissectors.wire.fastpath import REJECTED, UndecidedError


def _by_fast_path(function, *arguments):
    try:
        return "accepted", function(*arguments)
    except REJECTED:
        return "rejected", None
    except UndecidedError:
        return "undecided", None


def assert_fast_path_agrees(codec, data):
    try:
        expected = "accepted", codec.interpret(data)
    except DecodeError:
        expected = "rejected", None
    assert _by_fast_path(codec.fast_decode, data, 0) in (expected, ("undecided", None))
    try:
        whole = expected[1] is not None and codec.require_end(data, expected[1][1]) is None
    except DecodeError:
        whole = False
    assert _by_fast_path(codec.fast_check, data)[0] in ("accepted" if whole else "rejected", "undecided")
