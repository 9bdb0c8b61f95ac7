"""A real server, a real client and one injected fault: one recording for each cause."""

from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.paths import CAPTURES, HARBOR


def recorded(name):
    return next((CAPTURES / "lag").glob(f"{name}.pcap*.gz")), "--schema", HARBOR


@shows("abrupt-close", "server-down", "proxy-timeout")
@shows("lag", "client-stalled", "link-too-slow", "packet-loss", "outage", "packet-size", "database-busy")
@shows("lag", "server-stalled", "relay-outage")
@twin("lag", "healthy")
def injected(name):
    return recorded(name)
