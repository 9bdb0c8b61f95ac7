"""The TLS handshake messages that say which keys a connection uses."""

from typing import NamedTuple

from construct import Bytes, ConstructError, GreedyBytes, GreedyRange, Int8ub, Int16ub, Optional, Prefixed, Struct

TLS_1_2, TLS_1_3 = 0x0303, 0x0304
_SERVER_NAME, _ENCRYPT_THEN_MAC, _EARLY_DATA, _SUPPORTED_VERSIONS, _ENCRYPTED_HELLO = 0, 22, 42, 43, 0xFE0D
_DEFLATE = 1

_Opening = Struct("version" / Int16ub, "random" / Bytes(32), "session_id" / Prefixed(Int8ub, GreedyBytes))
_Extensions = Optional(
    Prefixed(Int16ub, GreedyRange(Struct("type" / Int16ub, "data" / Prefixed(Int16ub, GreedyBytes))))
)
_ClientHello = _Opening + Struct(
    "suites" / Prefixed(Int16ub, GreedyBytes), "compression" / Prefixed(Int8ub, GreedyBytes), "extensions" / _Extensions
)
_ServerHello = _Opening + Struct("suite" / Int16ub, "compression" / Int8ub, "extensions" / _Extensions)


class Hello(NamedTuple):
    random: bytes
    version: int
    suite: int | None
    server_name: str | None
    compressed: bool = False
    encrypt_then_mac: bool = False
    may_hide_another: bool = False  # Encrypted ClientHello, or a browser's decoy of it


def parse_hello(body: bytes, from_client: bool) -> Hello | None:
    try:
        hello = (_ClientHello if from_client else _ServerHello).parse(body)
    except ConstructError:
        return None
    extensions = {extension.type: extension.data for extension in hello.extensions or ()}
    if from_client:
        name = extensions.get(_SERVER_NAME, b"")[5:].decode("ascii", "replace")
        return Hello(hello.random, hello.version, None, name or None, may_hide_another=_ENCRYPTED_HELLO in extensions)
    version = int.from_bytes(extensions.get(_SUPPORTED_VERSIONS, b"")[:2]) or hello.version
    return Hello(
        hello.random, version, hello.suite, None, hello.compression == _DEFLATE, _ENCRYPT_THEN_MAC in extensions
    )


def accepts_early_data(encrypted_extensions: bytes) -> bool:
    return any(extension.type == _EARLY_DATA for extension in _Extensions.parse(encrypted_extensions) or ())


def spell_version(version: int) -> str:
    return {0x0300: "SSL 3.0", 0x0301: "1.0", 0x0302: "1.1", TLS_1_2: "1.2", TLS_1_3: "1.3"}.get(
        version, f"{version:#06x}"
    )
