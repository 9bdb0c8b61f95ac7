from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analyzer.analysis import Analysis
from analyzer.inputs.options import Options
from tests.support import pets
from tests.support.conversation import frame
from tests.support.packets import ACK, C2S, FIN, RST, S2C, SYN, Tcp
from tests.support.reading import codes, contents, report


@given(
    chance=st.randoms(use_true_random=True),
    first=st.sampled_from([0, 77, 2**32 - 300, 2**31 - 300]),
    reach=st.sampled_from([0, 3, 30, 9999]),
)
def test_no_splitting_duplication_or_reordering_changes_the_messages(save, chance, first, reach):
    segments = pets.busy(Tcp(next=[first, first + 9]).connect(), calls=4).close().segments
    pieces = []
    for segment in segments:
        size = len(segment.payload)
        cuts = sorted({0, size, *(chance.randint(0, size) for _ in range(chance.randrange(4)))})
        pieces += [segment.part(start, end + chance.randrange(5)) for start, end in pairwise(cuts)] or [segment]
        pieces += [segment] * (chance.random() < 0.2)
    order = sorted(range(len(pieces)), key=lambda index: index + chance.uniform(0, reach))
    path = save([replace(pieces[index], time=segments[0].time + 10 * at) for at, index in enumerate(order)])
    assert contents(path) == contents(save(segments))
    assert codes(path) == {}


def test_a_late_retransmission_fills_its_hole(save):
    talk = pets.subscribed().server(*[pets.update(pets.change("pet", [pets.pet(number)])) for number in range(3)])
    *before, lost, second, third = talk.segments
    later = [replace(each, time=each.time + seconds * 10**6) for each, seconds in ((third, 20), (lost, 40))]
    path = save([*before, second, *later])
    assert (contents(path), codes(path)) == (contents(save(talk)), {"lag": 1})


def test_keep_alives_add_nothing(save):
    talk = pets.subscribed()
    talk.segments.append(replace(talk.segments[-1], sequence=talk.link.next[S2C] - 1, payload=b"\0"))
    assert codes(save(talk.server(pets.update()).close())) == {}


@pytest.mark.parametrize(
    "ending", [lambda talk: talk.close(), lambda talk: talk.link.emit(C2S, RST), lambda talk: None]
)
@pytest.mark.parametrize("step", [-50_000, 50_000, 2**30])
def test_reused_ports_are_another_connection(save, ending, step):
    first = pets.busy(calls=1)
    ending(first)
    second = pets.busy(Tcp(next=[1000 + step, 5000 + step], time=first.link.time).connect(), calls=1)
    document = report(save(first.segments + second.segments))
    assert (len(document["connections"]), document["reducers"]["name_pet"]["committed"]) == (2, 2)


@pytest.mark.parametrize(("direction", "port"), [(C2S, 50000), (S2C, 3000)])
def test_one_direction_alone_raises_no_alarm(save, direction, port):
    talk = pets.busy().close()
    path = save([each for each in talk.segments if each.source[1] == port])
    assert contents(path)[direction] == contents(save(talk))[direction]
    assert set(codes(path)) - {"no-handshake"} == {"one-direction"}


def test_a_lost_segment_does_not_stall_the_stream(save):
    talk = pets.subscribed()
    for number in range(40):
        talk.link.wait(0.2)
        talk.server(pets.update(pets.change("pet", [pets.pet(number)]))).link.emit(C2S, ACK)
    analysis = Analysis([str(save(talk.segments[:10] + talk.segments[11:]))], Options())
    delays = [analysis.source.facts.packets - message.stamp[0] for message in analysis.messages()]
    assert len(delays) == 42 and 0 < max(delays) < 15


def test_the_buffer_is_bounded(save):
    talk = pets.subscribed().server(*[pets.update(pets.change("pet", [pets.pet(number)])) for number in range(40)])
    path = save(talk.segments[:10] + talk.segments[11:])
    assert codes(path, limits={"reassembly": 2000}) == {"capture-gap": 1, "limit-exceeded": 1}
    assert report(path, limits={"reassembly": 2000})["tables"]["pet"]["inserted"] == 39


def test_a_replayed_connection_counts_again(save):
    first = pets.busy(calls=1).close()
    again = pets.busy(Tcp(time=first.link.time).connect(), calls=1)
    assert report(save(first.segments + again.segments))["reducers"]["name_pet"]["committed"] == 2


@pytest.mark.parametrize("pause", [0, 5])
def test_nothing_is_lost_after_a_reset_that_nobody_obeyed(save, pause):
    talk = pets.busy(calls=1)
    talk.link.emit(C2S, RST)
    for number in (2, 3):
        talk.link.wait(pause)
        talk.client(pets.call(number, pets.pet(1))).server(pets.committed(number))
    assert report(save(talk))["reducers"]["name_pet"]["committed"] == 3
    assert ("abrupt-close" in codes(save(talk))) == bool(pause)


def test_connections_with_no_data_are_not_listed(save):
    link = Tcp()
    link.emit(C2S, SYN)
    link.emit(S2C, RST | ACK)
    link.emit(C2S, FIN | ACK)
    assert report(save(link))["connections"] == []


@pytest.mark.parametrize(("probed", "expected"), [(1, 0), (0, 0), (2, 1)])
def test_what_follows_a_window_probe_is_no_retransmission(save, probed, expected):
    link = pets.subscribed(pet=[]).link
    link.emit(C2S, ACK, window=0)
    update = frame(pets.update(pets.change("pet", [pets.pet(1)])))
    back = 0 if probed else 1  # Linux probes with an old sequence number and no byte
    link.next[S2C] -= back
    link.wait(0.3).emit(S2C, ACK, update[:probed])
    link.next[S2C] += back - probed
    link.wait(0.3).emit(C2S, ACK)
    path = save(link.send(S2C, update))
    assert report(path)["connections"][0]["tcp"]["retransmissions"] == {"c2s": 0, "s2c": expected}
    assert contents(path)[S2C][-1][0] == "TransactionUpdate"
