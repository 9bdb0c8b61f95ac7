"""How `analyze record` stores the state of its socket to the server: as a comment on a bare acknowledgement."""

import re
from collections.abc import Iterable

from dissectors.core.socket_state import SocketState

_PREFIX = "socket to the server: "
_NUMBER = re.compile(r"-1|[0-9]{1,19}")


def spell(state: SocketState) -> str:
    return _PREFIX + " ".join(f"{key}={value}" for key, value in state._asdict().items())


def state_among(comments: Iterable[bytes]) -> SocketState | None:
    """The first sound note. Keys that a later release may add are passed over."""
    for comment in comments:
        if comment.startswith(_PREFIX.encode()):
            words = [word.partition("=") for word in comment[len(_PREFIX) :].decode(errors="replace").split()]
            known = {key: value for key, _, value in words if key in SocketState._fields}
            if known and all(equals for _, equals, _ in words) and all(map(_NUMBER.fullmatch, known.values())):
                return SocketState(**{key: int(value) for key, value in known.items()})
    return None
