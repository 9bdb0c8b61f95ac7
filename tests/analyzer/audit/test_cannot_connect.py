"""Each failed attempt, beside a twin that is healthy or that the capture cannot judge."""

import pytest

from tests.support import pets
from tests.support.conversation import Conversation, http_request, http_response, upgrade_request
from tests.support.packets import ACK, C2S, RST, S2C, START, SYN, Tcp, in_time_order
from tests.support.paths import CAPTURES
from tests.support.pets import pet
from tests.support.reading import codes, finding, report

TOKEN_ROUTE = "/v1/identity/websocket-token"
PAGE = b"<html><head><title>Oops</title></head></html>"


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
    assert [(each["count"], "nothing listens" in each["message"]) for each in document["causes"]] == [(2, True)]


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


@pytest.mark.parametrize(
    ("target", "status", "body", "header", "said"),
    [
        ("/v1/database/pets/subscribe", 404, b"", "", "no such database as pets"),
        ("//v1/database/pets/subscribe", 404, b"", "", "doubled slash"),
        ("/v1/database/pets/subscribe", 404, PAGE, "Server: nginx\r\n", "a proxy or web server (nginx)"),
        ("/v1/database/Pets/subscribe", 400, b"invalid characters in database name", "", "name is invalid"),
        ("/v1/database/pets/subscribe", 301, PAGE, "Location: https://h/?token=opaque\r\n", "connect with wss://"),
        ("/v1/database/pets/subscribe", 400, PAGE + b"The plain HTTP request was sent to HTTPS port", "", "wss://"),
        ("/v1/database/pets/subscribe", 426, b"", "", "a proxy dropped it"),
        ("/v1/database/pets/subscribe?token=opaque", 502, b"no upstream for ?token=opaque", "", "behind it is down"),
    ],
)
def test_a_refused_upgrade_says_who_refused_and_why(save, target, status, body, header, said):
    path = save(exchange(upgrade_request(target=target), http_response(status, body, header)))
    text = finding(path, "upgrade-refused")["message"]
    assert said in text
    assert "<html" not in text and "opaque" not in text


def test_a_fallback_that_succeeds_is_no_error(save):
    first = exchange(upgrade_request("v9"), http_response(400, b"no valid protocol selected"))
    document = report(save(in_time_order(first, healthy())))
    assert (document["headline"], document["verdict"] is None) == (None, False)


@pytest.mark.parametrize(
    ("status", "said"), [(401, "token was refused"), (403, f"proxy passes {TOKEN_ROUTE}"), (413, "too large")]
)
def test_a_refused_token_exchange(save, status, said):
    headline = report(save(exchange(http_request("POST", TOKEN_ROUTE), http_response(status))))["headline"]
    assert (headline["code"], headline["severity"], said in headline["message"]) == ("http-error", "error", True)


@pytest.mark.parametrize(("target", "status"), [(TOKEN_ROUTE, 200), ("/v1/database/pets/call/x", 530), ("/login", 401)])
def test_other_statuses_and_other_sites_are_no_http_error(save, target, status):
    assert "http-error" not in codes(save(exchange(http_request("POST", target, b"[]"), http_response(status))))


@pytest.mark.parametrize(("wait", "expected"), [(11, True), (2, False)])
def test_an_upgrade_that_hangs(save, wait, expected):
    path = save(link().connect().send(C2S, upgrade_request()).wait(wait).hang_up())
    assert ("upgrade-unanswered" in codes(path)) == expected


@pytest.mark.parametrize(("wait", "expected"), [(11, True), (2, False)])
def test_an_upgrade_that_leads_to_no_message(save, wait, expected):
    talk = Conversation()
    talk.link.wait(wait)
    assert ("upgrade-unanswered" in codes(save(talk.close()))) == expected


def test_ws_to_a_tls_port(save):
    path = save(exchange(upgrade_request(), b"\x15\x03\x03\x00\x02\x02\x46"))
    assert "connect with wss://" in finding(path, "tls-failed")["message"]


@pytest.mark.parametrize(
    ("name", "said"), [("untrusted-certificate", "does not trust the certificate"), ("wss-to-plain-port", "use ws://")]
)
def test_recorded_tls_failures_ask_for_no_key_log(name, said):
    path = CAPTURES / "incidents" / f"{name}.pcap"
    assert codes(path) == {"tls-failed": 1}
    assert said in finding(path, "tls-failed")["message"]


def test_tls_that_merely_lacks_keys_has_not_failed():
    assert set(codes(CAPTURES / "tls/v3-tls13.pcap.gz")) == {"tls-no-key"}


def test_environment_values_are_secrets_and_only_their_keys_are_named(cli, save):
    header = 'spacetime-environment: API_KEY="hush,OTHER=hush", REGION=hush\r\n'
    path = save(exchange(http_request("PUT", "/v1/database/pets", b"wasm", header), http_response(200)))
    assert "variable API_KEY, REGION crossed" in finding(path, "plaintext-token")["message"]
    assert "hush" not in cli(path, "--json").out


def test_a_token_in_a_publish_is_a_secret(save):
    request = http_request("PUT", "/v1/database/pets", b"wasm", "Authorization: Bearer opaque\r\n")
    assert report(save(exchange(request, http_response(200))))["finding_counts"] == {"plaintext-token": 1}


def test_a_schema_download_that_is_cut(save):
    cut = exchange(http_request("GET", "/v1/database/pets/schema?version=9"), http_response(200, b"{" * 99)[:-9])
    assert "90 bytes into the server's HTTP body" in finding(save(cut), "partial-message")["message"]
