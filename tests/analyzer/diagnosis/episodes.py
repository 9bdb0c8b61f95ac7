"""Episodes that are built directly, for the conditions that packets reach only with effort. Times are in seconds."""

import pytest

from analyzer.audit.waits.account import Account
from analyzer.audit.waits.episodes import Episode
from analyzer.audit.waits.requests import WaitRun
from analyzer.audit.waits.witnesses import ServerLife
from dissectors.core.connection import Connection, Endpoint, LinkFacts
from dissectors.core.holdups import PathFacts
from dissectors.core.tcp_facts import TcpFacts
from tests.support.packets import START


def span(seconds):
    return None if seconds is None else round(seconds * 1e9)


def time(seconds):
    return START * 1000 + span(seconds)


def at(seconds):
    """Packet 100 comes at 0 s, and ten more in each second."""
    return 100 + round(seconds * 10), time(seconds)


def episode_of(start, end, waits=(), to_server=0.02, **parts):
    link = LinkFacts(seen=[True, True], tcp=TcpFacts(to_server=span(to_server)), path=PathFacts())
    connection = Connection(0, Endpoint.of("10.0.0.1", 50000), Endpoint.of("10.0.0.2", 3000), at(-9), link)
    runs = [WaitRun(wait, wait, wait.end[1]) for wait in waits[:1]]
    for wait in waits:
        runs[0].add(wait)
    return Episode(Account(connection, ServerLife(), tuple), at(start), time(end), runs, **parts)


def rows(table):
    """Of `{outcome: {situation: input}}`, for parametrize."""
    return [pytest.param(given, outcome, id=name) for outcome, group in table.items() for name, given in group.items()]


def text(explanation):
    return f"{explanation.saying.title({})}. {explanation.saying}"
