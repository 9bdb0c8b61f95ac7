"""The dialects of the WebSocket protocol."""

from dataclasses import dataclass

from dissectors.protocols.spacetimedb.binding.binder import Meaning
from dissectors.protocols.spacetimedb.dialects import qs_bridge, v1, v1_meaning, v2, v2_meaning
from dissectors.wire.composites import Sum


@dataclass(frozen=True, slots=True, eq=False)
class Dialect:
    name: str
    subprotocol: str
    messages: tuple[Sum, Sum]  # by direction
    meanings: dict[str, Meaning]
    enveloped: bool = True  # server messages start with a compression byte
    batched: bool = False
    json: bool = False


_V1, _V2 = (v1.ClientMessage, v1.ServerMessage), (v2.ClientMessage, v2.ServerMessage)
V1 = Dialect("v1", "v1.bsatn.spacetimedb", _V1, v1_meaning.MEANINGS)
V1_JSON = Dialect("v1-json", "v1.json.spacetimedb", _V1, v1_meaning.MEANINGS, enveloped=False, json=True)
V2 = Dialect("v2", "v2.bsatn.spacetimedb", _V2, v2_meaning.MEANINGS)
V3 = Dialect("v3", "v3.bsatn.spacetimedb", _V2, v2_meaning.MEANINGS, batched=True)
QS_BRIDGE = Dialect(
    "qs-bridge",
    V2.subprotocol,
    (qs_bridge.ClientMessage, qs_bridge.ServerMessage),
    qs_bridge.MEANINGS,
    enveloped=False,
)

BY_NAME = {dialect.name: dialect for dialect in (V1, V1_JSON, V2, V3, QS_BRIDGE)}
BY_SUBPROTOCOL = {dialect.subprotocol: dialect for dialect in (V1, V1_JSON, V2, V3)}
