import pytest

from analyzer.audit.quantiles import Latencies
from tests.support import pets
from tests.support.conversation import Conversation, frame
from tests.support.packets import ACK, C2S, RST, S2C, Tcp
from tests.support.paths import CAPTURES
from tests.support.pets import pet
from tests.support.reading import codes, finding, report

INCIDENTS = {
    "client-killed": {"abrupt-close"},
    "client-paused-in-debugger": {"idle-timeout"},
    "connect-reducer-refuses": {"connection-refused"},
    "delete-of-unknown-row": {"delete-unknown-row"},
    "expired-token": {"upgrade-refused"},
    "message-over-server-limit": {"oversized-message", "abrupt-close", "partial-message"},
    "reply-to-nothing": {"unmatched-reply"},
    "rows-grow-hidden-columns": {"schema-mismatch"},
    "server-closes-1011": {"error-close"},
    "stale-client-extra-argument": {"schema-mismatch"},
    "two-rows-one-key": {"duplicate-key"},
    "unknown-reducer": {"not-in-schema"},
    "v1-other-caller-same-request-id": {"args-broadcast", "unanswered-call"},
}


@pytest.mark.parametrize("name", INCIDENTS)
def test_each_incident_raises_its_findings_and_no_others(name):
    assert set(codes(CAPTURES / "incidents" / f"{name}.pcap")) == INCIDENTS[name]


def test_the_report_says_who_ended_a_connection_how_and_when(save):
    talk = pets.subscribed().close(S2C, 1001, b"goodbye")
    ended = report(save(talk))["connections"][0]["ended"]
    assert ended == {
        "by": "server",
        "how": "close frame",
        "packet": 9,
        "time": "2026-09-21T14:13:20.001800Z",
        "code": 1001,
        "reason": "goodbye",
        "error": None,
    }
    assert (codes(save(talk)), codes(save(pets.subscribed()))) == ({}, {})


def test_a_client_that_pongs_has_not_timed_out(save):
    talk = pets.subscribed()
    talk.link.wait(20).send(C2S, frame(b"", 10, masked=True)).wait(20).emit(S2C, RST | ACK)
    assert set(codes(save(talk))) == {"abrupt-close"}


def test_other_programs_websockets_are_not_audited(save):
    talk = Conversation("chat", target="/").server(b"hello")
    assert report(save(talk.link.hang_up()))["finding_counts"] == {"no-traffic": 1}


@pytest.mark.parametrize(("wait", "severity"), [(0, "note"), (60, "warning")])
def test_an_unanswered_call_is_a_warning_only_once_it_is_overdue(save, wait, severity):
    talk = pets.subscribed().client(pets.call(5, pet(1)))
    talk.link.wait(wait)
    assert finding(save(talk.close()), "unanswered-call")["severity"] == severity


@pytest.mark.parametrize(("address", "severity"), [("127.0.0.1", "note"), ("192.0.2.1", "warning")])
def test_a_plaintext_token_is_only_a_note_on_loopback(save, address, severity):
    talk = Conversation(
        link=Tcp((address, 50000), (address, 3000)).connect(), target="/v1/database/pets/subscribe?token=opaque"
    )
    found = finding(save(talk.server(pets.greeting())), "plaintext-token")
    assert (found["severity"], "the URL" in found["message"]) == (severity, True)


def test_latency_errors_and_bytes(save):
    talk = pets.subscribed(pet=[pet(1)])
    for number in range(1, 101):
        talk.client(pets.call(number, pet(1))).link.wait(number / 1000 - 0.0002 + 1e-7)
        talk.server(pets.failed(number, "no") if number % 10 == 0 else pets.committed(number))
    document = report(save(talk))
    figures = document["reducers"]["name_pet"]
    assert figures["latency_ms"] == {"p50": 50, "p95": 95, "p99": 99, "max": 100}
    assert (figures["errors"], figures["bytes"]["c2s"]) == (
        [{"error": "no", "count": 10}],
        100 * len(pets.call(1, pet(1))),
    )
    assert [each["latency_ms"] for each in document["slowest_calls"]] == [100, 99, 98, 97, 96]
    (subscription,) = document["subscriptions"]
    assert [subscription[key] for key in ("queries", "latency_ms", "rows", "bytes")] == [
        ["SELECT * FROM pet"],
        0.2,
        1,
        5,
    ]


def test_quantiles_stay_within_one_percent_in_bounded_memory():
    latencies = Latencies()
    for micros in range(1, 10**7, 101):
        latencies.add(micros * 1000)
    assert 0.99 * 9.5e6 <= latencies.quantile(0.95) <= 9.5e6
    assert len(latencies.counts) < 4600


def test_only_the_first_hundred_of_a_code_are_kept(save):
    document = report(save(pets.subscribed().server(*[b"\0\x63"] * 150)))
    assert (document["finding_counts"]["unknown-tag"], len(document["findings"])) == (150, 101)
