from tests.analyzer.diagnosis.props import logged_game, playing
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import logs
from tests.support.packets import pcap
from tests.support.pets import update


@shows("capture-cut", 5)
@twin("capture-cut", 0)
def last_packet_short_by(size):
    data = pcap(playing().server(update()).segments)
    return data[: len(data) - size]


@shows("capture-cut")
def har_that_is_not_closed():
    return logs.har([logged_game()])[:-4]
