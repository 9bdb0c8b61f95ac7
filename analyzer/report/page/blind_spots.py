"""What a recording cannot show, for each graph, so that an empty graph is never taken for a quiet game."""

from collections.abc import Sequence
from typing import NamedTuple

from dissectors.core.connection import C2S, DIRECTIONS, S2C, Connection, Hidden


class BlindSpot(NamedTuple):
    text: str
    is_total: bool = True  # then the graph is not drawn


_UNTIMED = BlindSpot("This recording does not say when each message passed.")


def blind_spots(connections: Sequence[Connection], has_packets: bool) -> dict[str, BlindSpot | None]:
    spots = {DIRECTIONS[direction]: _of_bytes(connections, direction, has_packets) for direction in (C2S, S2C)}
    return spots | {"calls": _of_calls(connections), "repeats": _of_repeats(connections, has_packets)}


def _of_bytes(connections: Sequence[Connection], direction: int, has_packets: bool) -> BlindSpot | None:
    if all(each.link.hidden & Hidden.TIMES for each in connections):
        return _UNTIMED
    if has_packets and (shared := _shares_packets(connections)):
        return shared
    if not any(each.link.seen[direction] for each in connections):
        return BlindSpot("The recording has no packets in this direction.")
    if any(each.link.hidden & Hidden.TIMES for each in connections):
        return BlindSpot("Some connections have no times, so all their data stands at their start.", False)
    if not has_packets:
        return BlindSpot("Only whole messages count here, so a slow download is a gap and then a spike.", False)
    if not any(each.link.path for each in connections):
        return BlindSpot("These are not the real packets, so a slow download may be a gap and then a spike.", False)
    return None


def _of_calls(connections: Sequence[Connection]) -> BlindSpot | None:
    if all(each.link.hidden & Hidden.TIMES for each in connections):
        return _UNTIMED
    if not any(each.session.dialect for each in connections):
        return BlindSpot("No messages could be read, so there are no calls to time.")
    if not any(all(each.link.seen) for each in connections):
        return BlindSpot("Only one direction was recorded, so no call can be timed.")
    return None


def _of_repeats(connections: Sequence[Connection], has_packets: bool) -> BlindSpot | None:
    if not any(each.link.path for each in connections):
        return BlindSpot("This kind of recording cannot show packets that were sent again.")
    if has_packets and (shared := _shares_packets(connections)):
        return shared
    if not any(each.link.tcp for each in connections):
        return BlindSpot("The relay counts only what it sent again itself, and cannot count the server's.", False)
    if not all(each.link.tcp and all(each.link.seen) for each in connections if any(each.link.payload_bytes)):
        return BlindSpot("The recording cannot show these for every connection and direction.", False)
    return None


def _shares_packets(connections: Sequence[Connection]) -> BlindSpot | None:
    carrier = connections[0].link.carrier if len(connections) == 1 else None
    return None if carrier is None else BlindSpot(f"Its packets are counted with those of connection {carrier}.")
