import pytest
from hypothesis import given
from hypothesis import strategies as st

from analyzer.sources.pcap.socket_notes import spell, state_among
from dissectors.core.socket_state import SocketState

NOTE = (
    b"socket to the server: rtt_us=1 least_rtt_us=2 sent=3 acked=4 unsent=5 resent=6 received=7 out_of_order=8 "
    b"segments_in=9 data_segments_in=10 send_mss=11 receive_mss=12 peer_window=-1 unread=14 undelivered=15 "
    b"connect_us=16"
)
STATE = SocketState(*range(1, 17))._replace(peer_window=-1)


def test_the_stored_form():
    assert spell(STATE).encode() == NOTE
    assert state_among([b"CallReducer sent=9", NOTE]) == STATE


def test_unknown_keys_are_ignored_and_missing_ones_are_minus_one():
    state = state_among([b"socket to the server: pacing=bbr acked=7 cwnd=10"])
    assert state == SocketState(*[-1] * 16)._replace(acked=7)


@pytest.mark.parametrize(
    "words", [b"", b"sent", b"sent=", b"sent=1x", b"sent=-2", b"sent=1 ack", b"sent=\xff", b"sent=" + b"9" * 5000]
)
def test_a_damaged_note_is_passed_over(words):
    assert state_among([b"socket to the server: " + words]) is None
    assert state_among([b"socket to the server: " + words, NOTE]) == STATE


@given(st.integers(0, len(NOTE)), st.binary(max_size=8))
def test_no_damage_gives_anything_but_counts(place, damage):
    state = state_among([NOTE[:place] + damage + NOTE[place + 1 :]])
    assert state is None or all(type(value) is int and value >= -1 for value in state)
