"""The relay sees no packets, so its kernel's figures must tell the network from the server."""

import time

import pytest

from tests.support import reading
from tests.support.bad_link import bad_link

FAULT_SECONDS = 2.6


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        ("outage", "outage"),
        ("no_route", "outage"),
        ("replies_held", "database-busy"),
        ("server_frozen", "server-stalled"),
    ],
)
def test_the_cause_of_a_wait_is_named(tmp_path, fault, why):
    path = tmp_path / "game.pcapng"
    with bad_link(path, delay_ms=10) as scene:
        scene.catch_up()
        time.sleep(0.3)
        with getattr(scene, fault)():
            time.sleep(FAULT_SECONDS)
        scene.catch_up()
        printed = scene.finish()
    headline = reading.report(path)["headline"]
    assert (headline["code"], headline["why"]) == ("lag", why)
    assert f"analyze explain {why}" in str(printed)


def test_a_far_and_healthy_link_is_no_lag(tmp_path):
    path = tmp_path / "game.pcapng"
    with bad_link(path, delay_ms=100) as scene:
        scene.push(2000, count=20)
        time.sleep(1)
        scene.catch_up()
        scene.finish()
    assert reading.report(path)["headline"] is None
