"""A name from a capture may be in a finding's title, message and advice. It is only ever text there."""

import json

import pytest

from tests.analyzer.diagnosis.props import REX, exchange, pets_schema, playing
from tests.support import pets
from tests.support.conversation import http_response, upgrade_request
from tests.support.hostile import NASTY, assert_harmless
from tests.support.packets import Tcp, in_time_order
from tests.support.reading import report

PARTS = ("title", "message", "advice")


@pytest.fixture
def quoting(save):
    """A capture and a schema whose findings, between them, quote this text in all three parts."""

    def arguments(text):
        schema = pets_schema()
        schema["tables"][1] |= {"name": text, "table_access": {"Private": []}}
        talk = playing().client(pets.call(1, REX, text), pets.subscribe_batch(2, {2: "SELECT * FROM bowl"}))
        talk.server(pets.committed(1), pets.batch_applied(2, {2: f"no such table: `{text}`"}))
        return save(talk), save(json.dumps(schema), "schema.json")

    return arguments


def parts_holding(text, document):
    return {part for each in document["findings"] for part in PARTS if text in each[part]}


@pytest.mark.parametrize("text", ["{0}", "{source.__class__}", "{title} }{ {", "%s %(x)s", NASTY])
def test_it_is_never_a_template_or_an_escape(cli, quoting, text):
    path, schema = quoting(text)
    assert parts_holding(text, report(path, schema=schema)) == set(PARTS)
    assert_harmless(cli(path, "--schema", schema).out)


def test_a_token_is_redacted_in_all_three_unless_secrets_are_asked_for(cli, quoting):
    path, schema = quoting(pets.TOKEN)
    assert parts_holding(pets.TOKEN, cli(path, "--schema", schema, "--json", "--show-secrets").document) == set(PARTS)
    for command in (["report"], ["report", "--json"], ["messages"], ["messages", "-V"], ["calls"]):
        outcome = cli(*command, path, "--schema", schema)
        assert_harmless(outcome.out + outcome.err)


def test_a_token_that_shortening_cuts_is_still_redacted(save):
    kept = len(pets.TOKEN) - 6
    refusal = exchange(upgrade_request(), http_response(400, f"{'x' * (196 - kept)} {pets.TOKEN}".encode()))
    talk = playing(Tcp(("127.0.0.1", 50001)).connect()).client(pets.call(1, REX, f"{'x' * (396 - kept)} {pets.TOKEN}"))
    findings = report(save(in_time_order(refusal, talk)))["findings"]
    assert {each["code"] for each in findings} >= {"upgrade-refused", "not-in-schema"}
    assert_harmless(json.dumps(findings))
