"""`analyze scrub` on the bytes of messages: each form of a secret goes, and nothing else changes."""

import gzip
import io
import json
import zlib

import brotli
import pytest

from analyzer.export.scrub.secrets import KnownSecrets
from dissectors.protocols.spacetimedb.http.credentials import Secret
from tests.analyzer.export.copies import OTHER_JWT, everything_in
from tests.support import pets
from tests.support.conversation import Conversation
from tests.support.leaks import GREETING, JSON_GREETING, OPAQUE, V1_JSON, traces, with_length
from tests.support.packets import S2C


def naming(nick):
    return pets.update(pets.change("pet", [pets.pet(1, nick)]))


def payloads(cli, path):
    return [bytes.fromhex(each["payload"]) for each in cli("messages", path, "--raw", "--json").records]


def knowing(kind, secret):
    secrets = KnownSecrets()
    secrets.learn(kind, secret)
    return secrets


@pytest.mark.parametrize("token", [OTHER_JWT, OPAQUE])
def test_a_token_that_is_written_in_hex_goes(cli, save, scrub, token):
    talk = Conversation().server(GREETING, naming(token.encode().hex()))
    copy, said = scrub(save(talk))
    assert not traces(token, copy.read_bytes())
    assert any(naming(f"{serial:*>{len(token)}}".encode().hex()) in payloads(cli, copy) for serial in (1, 2))
    assert "1 message held one" in said


@pytest.mark.parametrize("token", [OTHER_JWT, OPAQUE.replace("/", "-")])
def test_a_token_in_a_gzip_header_goes(cli, save, scrub, token):
    packed, update = io.BytesIO(), naming("Rex")
    with gzip.GzipFile(token, "wb", fileobj=packed) as file:
        file.write(update[1:])
    assert token.encode() in packed.getvalue()
    copy, _ = scrub(save(Conversation().server(pets.greeting(OPAQUE.replace("/", "-")), b"\x02" + packed.getvalue())))
    assert not traces(token, copy.read_bytes())
    assert gzip.decompress(payloads(cli, copy)[1][1:]) == update[1:]


def test_a_compressed_message_with_no_secret_keeps_every_byte(cli, save, scrub):
    update = naming("Rex " * 50)[1:]
    packed = [b"\x01" + brotli.compress(update), b"\x02" + gzip.compress(update, 1, mtime=7)]
    copy, _ = scrub(save(Conversation().server(GREETING, *packed)))
    assert payloads(cli, copy)[1:] == packed


@pytest.mark.parametrize("greeting", [GREETING, GREETING + b"\x01", with_length(GREETING, 3)], ids=range(3))
def test_a_token_that_only_the_greeting_has_goes_from_later_rows(cli, save, scrub, greeting):
    copy, _ = scrub(save(Conversation().server(greeting, naming(OPAQUE))))
    assert not traces(OPAQUE, everything_in(cli, copy))


@pytest.mark.parametrize(("protocol", "before"), [("v2.bsatn.spacetimedb", [naming("Rex")]), (V1_JSON, [])])
def test_a_token_too_short_to_search_for_goes_from_its_field(cli, save, scrub, protocol, before):
    greeting = JSON_GREETING.replace(OPAQUE, "Zq7xK") if protocol == V1_JSON else pets.greeting("Zq7xK")
    copy, _ = scrub(save(Conversation(protocol).server(*before, greeting)))
    expected = greeting.encode() if protocol == V1_JSON else greeting
    assert payloads(cli, copy)[-1] == expected.replace(b"Zq7xK", b"****1")


def test_a_close_keeps_its_code_and_loses_the_token_in_its_reason(cli, save, scrub):
    copy, _ = scrub(save(Conversation().server(GREETING).close(S2C, 1008, f"bad {OPAQUE[:12]}".encode())))
    ended = cli(copy, "--json").document["connections"][0]["ended"]
    assert (ended["code"], ended["reason"]) == (1008, "bad " + "*" * 12)


def test_a_known_jwt_goes_without_the_letters_that_follow_it():
    cleaned = knowing(Secret.TOKEN, OTHER_JWT).clean_data(f"{OTHER_JWT}Rex".encode())
    assert cleaned == f"{1:*>{len(OTHER_JWT)}}Rex".encode()


def test_a_length_that_ends_before_the_signature_does_not_spare_it():
    cleaned = KnownSecrets().clean_data(pets.u32(10) + OTHER_JWT.encode())
    assert cleaned == pets.u32(10) + f"{1:*>{len(OTHER_JWT)}}".encode()


@pytest.mark.parametrize(("kind", "left"), [(Secret.TOKEN, b"********1"), (Secret.COOKIE, b"swordfish")])
def test_a_plain_word_goes_only_if_it_is_a_token(kind, left):
    assert knowing(kind, "swordfish").clean_data(json.dumps(["swordfish"]).encode()) == b'["%s"]' % left


def test_a_stand_in_is_no_secret():
    assert not knowing(Secret.TOKEN, "*********1").counts


def test_a_first_message_that_is_no_greeting_by_its_tag_is_still_cleaned_as_one(cli, save, scrub):
    copy, _ = scrub(save(Conversation().server(b"\x00\x63" + pets.greeting("Zq7xKw2Vn9")[2:])))
    assert b"Zq7x" not in copy.read_bytes()


def test_a_token_goes_from_compressed_rows_of_a_v1_message_that_is_cut(cli, save, scrub):
    rows = gzip.compress(pets.rows([]) + pets.rows([pets.pet(1, OTHER_JWT)]), mtime=0)
    tables = pets.v1_table("pet", entry=b"\x02" + pets.sized(rows)), pets.v1_table("bowl", [pets.bowl(1, 50)])
    copy, _ = scrub(save(Conversation(pets.V1).server(pets.v1_greeting(), pets.v1_applied(1, *tables)[:-3])))
    cleaned = payloads(cli, copy)[1]
    unpacked = zlib.decompressobj(31).decompress(cleaned[cleaned.index(b"\x1f\x8b") :])
    assert b"*" * 20 in unpacked and not traces(OTHER_JWT, unpacked)
