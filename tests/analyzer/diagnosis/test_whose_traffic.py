"""The report says who each client is, and other programs' trouble never leads it."""

import pytest

from tests.analyzer.diagnosis.props import dial, greeted, playing
from tests.support import pets
from tests.support.conversation import Conversation, frame
from tests.support.jwts import LOGIN, jwt, with_payload
from tests.support.packets import S2C, in_time_order


def _with(token):
    return greeted(extra="", target=f"/v1/database/pets/subscribe?token={token}")


def test_a_connection_shows_its_identity_and_claims_but_no_token(cli, save):
    token = jwt(iss=LOGIN, sub="ada@example.org", iat=1_700_000_000, exp=1_700_003_600)
    path = save(_with(token))
    expected = {"issuer": LOGIN, "issued": "2023-11-14T22:13:20.000000Z", "expires": "2023-11-14T23:13:20.000000Z"}
    assert cli(path, "--json").document["connections"][0]["token"] == expected
    text = " ".join(cli(path).out.split())
    assert f"identity {pets.IDENTITY[::-1].hex()[:16]}..., token" in text
    assert f"token from {LOGIN}, expires 2023-11-14 23:13:20 UTC" in text
    assert token.split(".")[1] not in text + cli(path, "--json").out
    assert "ada@" not in text


def test_a_client_with_no_token_has_no_claims(cli, save):
    path = save(greeted())
    assert cli(path, "--json").document["connections"][0]["token"] is None
    assert "no token was sent" in cli(path).out


@pytest.mark.parametrize(
    "token", ["opaque", "a.b.c", "a.%C3%A9.c", *map(with_payload, [b"[]", b"\xff", b"[" * 9000])], ids=range(6)
)
def test_what_is_no_token_has_no_claims(cli, save, token):
    assert cli(save(_with(token)), "--json").document["connections"][0]["token"] is None


@pytest.mark.parametrize("odd", [b"true", b"-1", b"1e999", b"NaN", b"[]", b"9" * 30])
def test_odd_claims_are_unknown(cli, save, odd):
    path = save(_with(with_payload(b'{"iss":%s,"iat":%s,"exp":%s}' % (odd, odd, odd))))
    assert cli(path, "--json").document["connections"][0]["token"] == {"issuer": None, "issued": None, "expires": None}


def test_an_issuer_stays_text(cli, save):
    assert "\x1b" not in cli(save(_with(jwt(iss="\x1b[2Jx\ud800")))).out


def _broken_dev_server():
    talk = Conversation("vite-hmr", dial(1, server=("127.0.0.1", 5173)).connect(), "/")
    talk.link.send(S2C, frame(b"x", opcode=5))
    return talk


def test_another_programs_error_does_not_lead_beside_a_game(cli, save):
    path = save(in_time_order(playing(), _broken_dev_server()))
    report = cli(path, "--json").document
    assert (report["headline"], report["causes"][-1]["code"]) == (None, "bad-frame")
    assert "No trouble found in the game's traffic." in cli(path).out


def test_it_leads_where_there_is_no_game(cli, save):
    assert cli(save(_broken_dev_server()), "--json").document["headline"]["code"] == "bad-frame"
