"""What happens to a connection once so many have closed after it that TCP forgets it."""

import gc

import pytest

import analyzer
from analyzer.analysis import Analysis
from analyzer.inputs.options import Options
from analyzer.sources.chain import Chain
from analyzer.sources.tcp import connections
from dissectors.protocols.spacetimedb.session import Session
from tests.benchmark import traffic
from tests.support.paths import ARENA, CAPTURES


@pytest.fixture
def short_connections(tmp_path):
    with open(path := tmp_path / "short.pcap", "wb") as file:
        traffic.short_connections(file, 20)
    return path


def test_its_stages_are_freed_without_the_collector(short_connections, monkeypatch):
    monkeypatch.setattr(connections, "_REMEMBERED_CLOSED", 2)
    gc.collect()
    gc.disable()
    try:
        before = sum(isinstance(each, Chain | Session) for each in gc.get_objects())
        summary = Analysis([str(short_connections)], Options((str(ARENA),))).run()
        assert sum(isinstance(each, Chain | Session) for each in gc.get_objects()) - before == 2
    finally:
        gc.enable()
    assert len({id(each.link.tcp.sides) for each in summary.connections}) == 3


def test_sharing_its_parts_changes_no_report(short_connections, monkeypatch):
    paths = [short_connections, CAPTURES / "lag" / "server-down.pcap.gz", CAPTURES / "real" / "nginx.pcap"]
    expected = [analyzer.analyze(path).to_dict() for path in paths]
    monkeypatch.setattr(connections, "_REMEMBERED_CLOSED", 1)
    assert [analyzer.analyze(path).to_dict() for path in paths] == expected
