from tests.analyzer.diagnosis.props import logged_game, playing
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import logs, packets
from tests.support.packets import pcap


def _game_and(packet):
    talk = playing()
    return pcap(talk.segments) + packets.pcap_record(talk.link.time, packets.ethernet(packet))


@shows("unread-packets")
def lone_fragment():
    return _game_and(packets.ip_packet("127.0.0.1", "127.0.0.1", 6, bytes(24), fragment=0x2000))


@twin("unread-packets")
def udp_packet():
    return _game_and(packets.ip_packet("127.0.0.1", "127.0.0.1", 17, bytes(24)))


@shows("unread-packets")
def har_entry_without_a_date():
    text = logs.har([logs.Exchange("http://localhost:5173/"), logged_game()]).decode()
    return text.replace('"startedDateTime": "', '"startedDateTime": "on ', 1)
