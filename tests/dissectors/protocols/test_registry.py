"""A protocol is one module and one line in the registry."""

import pytest

import analyzer
from dissectors.core.events import Content
from dissectors.core.scope import Handler
from dissectors.protocols.registry import PROTOCOLS
from dissectors.transport.protocol import Protocol
from tests.support.conversation import Conversation
from tests.support.packets import C2S, Tcp


class Shouts(Handler):
    def __init__(self, scope):
        self.scope = scope
        scope.connection.session.dialect = "shout"

    def message(self, direction, text, payload, wire_size):
        self.scope.emit(self.scope.message(direction, Content("Shout", payload.decode().upper(), payload), wire_size))


class Shouting(Protocol):
    """Text, in WebSocket messages or after a ! and a length byte."""

    names = ("shout",)
    over_websocket = over_tcp = True

    def start_websocket(self, scope, choice):
        return Shouts(scope)

    def detect_websocket(self, scope, request, response):
        return Shouts(scope) if response and response.subprotocol == "shout" else None

    def start_tcp(self, scope, choice):
        return (lambda data, at: (2, data[at + 1]) if len(data) > at + 1 else None), Shouts(scope)

    def detect_tcp(self, scope, opening):
        return opening.startswith(b"!")


@pytest.fixture(autouse=True)
def _registered():
    PROTOCOLS.append(Shouting())
    yield
    PROTOCOLS.pop()


@pytest.mark.parametrize(
    ("traffic", "rule"),
    [
        (Conversation("shout", target="/").client("hello"), ()),
        (Conversation("other", target="/").client("hello"), "3000=shout"),
        (Tcp().connect().send(C2S, b"!\x05hello"), ()),
        (Tcp().connect().send(C2S, b"?\x05hello"), "3000=shout"),
    ],
)
def test_a_toy_protocol_is_detected_or_named(save, traffic, rule):
    assert [each.body for each in analyzer.messages(save(traffic), decode_as=rule)] == ["HELLO"]


def test_its_name_is_in_the_help(cli):
    assert "shout" in cli("report", "--help").out
