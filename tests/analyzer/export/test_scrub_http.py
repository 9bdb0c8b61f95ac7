"""`analyze scrub` on HTTP: what it keeps, what it writes anew, and what it says that it left out."""

import pytest

from tests.support.conversation import http_request, http_response, upgrade_request
from tests.support.leaks import BEARER, OPAQUE, traces
from tests.support.packets import C2S, S2C, Tcp

PETS_PATH = "/v1/database/pets"
STAND_IN = f"{1:*>{len(OPAQUE)}}"


@pytest.fixture
def exchange(save, scrub):
    """Gives the bytes of the copy, and what scrub said. A call comes last, so that the connection is kept."""

    def run(request, response):
        link = Tcp().connect().send(C2S, request).send(S2C, response)
        link.send(C2S, http_request("POST", f"{PETS_PATH}/call/feed", b"[]")).send(S2C, http_response(200))
        copy, said = scrub(save(link.hang_up()))
        return copy.read_bytes(), said

    return run


def test_each_token_header_keeps_a_stand_in(exchange):
    copy, said = exchange(
        http_request("POST", f"{PETS_PATH}/sql", b"SELECT 1", BEARER),
        http_response(200, b"[]", f"spacetime-identity-token: {OPAQUE}\r\n"),
    )
    assert f"Authorization: Bearer {STAND_IN}\r\n".encode() in copy
    assert f"Spacetime-Identity-Token: {STAND_IN}\r\n".encode() in copy
    assert "removed 1 token\n" in said and "left out" not in said


def test_the_token_exchange_keeps_a_stand_in(exchange):
    granted = f'{{"identity": "c200", "token": "{OPAQUE}"}}'.encode()
    copy, _ = exchange(http_request("POST", "/v1/identity"), http_response(200, granted))
    assert b"POST /v1/identity HTTP/1.1\r\nHost: localhost\r\nContent-Length: 0\r\n\r\n" in copy
    assert f'\r\n\r\n{{"token":"{STAND_IN}"}}'.encode() in copy


def test_other_bodies_are_left_out_and_counted(exchange):
    copy, said = exchange(http_request("PUT", PETS_PATH, b"hush"), http_response(200, b'{"token": "hush"}'))
    assert b"hush" not in copy
    assert "left out 2 HTTP bodies\n" in said


def test_a_request_with_no_body_gains_no_length(exchange):
    copy, _ = exchange(http_request("GET", f"{PETS_PATH}/identity"), http_response(200))
    assert f"GET {PETS_PATH}/identity HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() in copy


def test_a_post_to_another_service_is_left_out(exchange):
    copy, said = exchange(http_request("POST", "/login", b"hush"), http_response(403, b"hush"))
    assert b"hush" not in copy and b" 403 " not in copy
    assert "left out 1 other HTTP request\n" in said


def test_a_gateways_prefix_and_a_modules_own_path_become_stars(exchange):
    copy, _ = exchange(http_request("GET", f"/key{PETS_PATH}/route/reset/hush"), http_response(200))
    assert f"GET /***{PETS_PATH}/route/*****/**** HTTP/1.1".encode() in copy


def test_the_error_of_any_route_is_kept(exchange):
    copy, _ = exchange(http_request("GET", f"{PETS_PATH}/logs"), http_response(403, b"not the owner"))
    assert b"\r\n\r\nnot the owner" in copy


@pytest.mark.parametrize(("route", "extra"), [("/environment", ""), ("", "spacetime-environment: A=1\r\n")])
def test_an_error_about_the_environment_is_left_out(exchange, route, extra):
    copy, _ = exchange(http_request("PUT", PETS_PATH + route, extra=extra), http_response(400, b"B was hush"))
    assert b" 400 " in copy and b"hush" not in copy


@pytest.mark.parametrize("body", [f'{{"A": ["{OPAQUE}"]}}', f"A=1,B='{OPAQUE}'", f"{OPAQUE.rstrip('=')}\n"])
def test_an_environment_value_in_any_form_goes_from_a_later_query(save, scrub, body):
    link = Tcp().connect().send(C2S, http_request("PUT", f"{PETS_PATH}/environment", body.encode()))
    link.send(S2C, http_response(200)).send(C2S, http_request("POST", f"{PETS_PATH}/sql", f"'{OPAQUE}'".encode()))
    copy, said = scrub(save(link.send(S2C, http_response(200, b"[]"))))
    assert b"/sql HTTP" in copy.read_bytes() and not traces(OPAQUE, copy.read_bytes())
    assert "1 message held one" in said


@pytest.mark.parametrize(
    ("route", "status", "is_kept"), [("call/feed", 530, True), ("call/feed", 401, False), ("sql", 530, False)]
)
def test_only_a_reducers_own_words_may_resemble_the_start_of_a_token(exchange, route, status, is_kept):
    words = OPAQUE[:12].encode()
    copy, said = exchange(http_request("POST", f"{PETS_PATH}/{route}", b"[]", BEARER), http_response(status, words))
    assert (words in copy) is is_kept
    assert "held one" not in said


def test_every_offer_of_a_spacetimedb_protocol_is_kept(exchange):
    offers = "v3.bsatn.spacetimedb, v2.bsatn.spacetimedb"
    copy, _ = exchange(upgrade_request(f"{offers}, hush"), http_response(400))
    assert f"Sec-WebSocket-Protocol: {offers}\r\n".encode() in copy
