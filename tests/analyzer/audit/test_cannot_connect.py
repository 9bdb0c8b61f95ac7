"""Each failed attempt, beside a twin that is healthy or that the capture cannot judge."""

import pytest

from tests.support import pets
from tests.support.conversation import http_request, http_response, upgrade_request
from tests.support.packets import ACK, C2S, RST, S2C, START, SYN, Tcp, in_time_order
from tests.support.paths import CAPTURES
from tests.support.pets import pet
from tests.support.reading import codes, finding, report, said


def link(port=50000, server=("127.0.0.1", 3000), after=0, client="127.0.0.1"):
    return Tcp((client, port), server, time=START + int(after * 1e6))


def refused(**where):
    tcp = link(**where)
    tcp.emit(C2S, SYN)
    tcp.emit(S2C, RST | ACK)
    return tcp


def exchange(request, response, **where):
    return link(**where).connect().send(C2S, request).send(S2C, response).hang_up()


def healthy(after=1):
    return pets.subscribed(link(50009, after=after).connect(), pet=[pet(1)])


def test_a_closed_port(save):
    document = report(save(in_time_order(refused(), refused(port=50001, after=1))))
    assert (document["headline"]["code"], document["headline"]["severity"]) == ("connect-failed", "error")
    assert [each["count"] for each in document["causes"]] == [2]


def test_a_client_that_gets_through_by_another_address_has_not_failed(save):
    assert codes(save(in_time_order(refused(client="::1", server=("::1", 3000)), healthy(0.001)))) == {}


def test_another_programs_closed_port_is_a_note(save):
    path = save(in_time_order(refused(server=("127.0.0.1", 9)), healthy()))
    assert (finding(path, "connect-failed")["severity"], report(path)["headline"]) == ("note", None)


@pytest.mark.parametrize(("delays", "expected"), [((1, 2), {"connect-failed": 1}), ((), {"no-traffic": 1})])
def test_a_firewall_shows_only_once_the_syn_has_waited(save, delays, expected):
    tcp = link()
    tcp.emit(C2S, SYN)
    assert codes(save(tcp.resend(*delays))) == expected


def test_a_refusal_that_echoes_the_token_does_not_show_it(save):
    request = upgrade_request(target="/v1/database/pets/subscribe?token=opaque")
    text = said(save(exchange(request, http_response(502, b"no upstream for ?token=opaque"))), "upgrade-refused")
    assert "no upstream for" in text and "opaque" not in text


def test_a_fallback_that_succeeds_is_no_error(save):
    first = exchange(upgrade_request("v9"), http_response(400, b"no valid protocol selected"))
    document = report(save(in_time_order(first, healthy())))
    assert (document["headline"], document["verdict"] is None) == (None, False)


@pytest.mark.parametrize(
    ("name", "words"), [("untrusted-certificate", "does not trust"), ("wss-to-plain-port", "Use ws://")]
)
def test_recorded_tls_failures_ask_for_no_key_log(name, words):
    path = CAPTURES / "incidents" / f"{name}.pcap"
    assert codes(path) == {"tls-failed": 1}
    assert words in said(path, "tls-failed")


def test_tls_that_merely_lacks_keys_has_not_failed():
    assert set(codes(CAPTURES / "tls/v3-tls13.pcap.gz")) == {"tls-no-key"}


def test_environment_values_are_secrets_and_only_their_keys_are_named(cli, save):
    header = 'spacetime-environment: API_KEY="hush,OTHER=hush", REGION=hush\r\n'
    path = save(exchange(http_request("PUT", "/v1/database/pets", b"wasm", header), http_response(200)))
    assert "sets API_KEY, REGION." in said(path, "plaintext-token")
    assert "hush" not in cli(path, "--json").out


def test_a_token_in_a_publish_is_a_secret(save):
    request = http_request("PUT", "/v1/database/pets", b"wasm", "Authorization: Bearer opaque\r\n")
    assert report(save(exchange(request, http_response(200))))["finding_counts"] == {"plaintext-token": 1}
