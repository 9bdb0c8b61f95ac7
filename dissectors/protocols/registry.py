"""Every protocol. Detection asks them in this order."""

from dissectors.protocols.chatter import ChatterProtocol
from dissectors.protocols.spacetimedb.protocol import SpacetimeDb
from dissectors.protocols.values import UndecodedProtocol, ValuesProtocol
from dissectors.transport.protocol import Protocol

PROTOCOLS: list[Protocol] = [
    SpacetimeDb(),
    UndecodedProtocol(),
    ChatterProtocol(),
    ValuesProtocol(),
]
