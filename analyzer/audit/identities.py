"""Finds what may be an identity with its bytes reversed. Hex has the top byte first, and BSATN has it last."""

import json
import re

from dissectors.core.embedded import Embedded

IDENTITY_SIZE = 32

# A server's identities all start with c200.
_IN_BYTES = re.compile(rb"\xc2\x00(?=(.{30}))", re.DOTALL)
_IN_TEXT = re.compile(rb"(?<![0-9a-f])[0-9a-f]{60}00c2(?![0-9a-f])")
_AS_AN_ARRAY = IDENTITY_SIZE.to_bytes(4, "little")


def reversed_in(args: Embedded) -> list[str]:
    """Each as it would be spelt the right way round. An array of bytes may hold an identity in either order."""
    data = args.data
    if b"\xc2\x00" not in data and b"00c2" not in data:
        return []
    found = [bytes.fromhex(text.decode())[::-1].hex() for text in _IN_TEXT.findall(data)]
    for match in _IN_BYTES.finditer(data):
        if not data.endswith(_AS_AN_ARRAY, 0, match.start()):
            found.append((match[0] + match[1]).hex())
    return found


def is_typed_as(args: Embedded, identity: str) -> bool:
    """Whether the schema, if there is one, reads the reversed bytes as an identity."""
    value = args.value()
    return "$raw" in value or bytes.fromhex(identity)[::-1].hex() in json.dumps(value, default=str)
