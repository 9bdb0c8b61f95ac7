"""A short mark for each message of a baseline, by which a difference is traced to its packet."""

import base64
from array import array
from typing import Any

from analyzer.report.document import Json

_MARK_SIZE = 3
_MOST_MARKS = 16_384  # beyond this, a mark stands for several messages


class Trail:
    def __init__(self) -> None:
        self._hashes = array("I")
        self._packets = array("Q")

    def add(self, packet: int, digest: bytes) -> None:
        self._hashes.append(int.from_bytes(digest[-_MARK_SIZE:]))
        self._packets.append(packet)

    def stored(self) -> Json:
        step = max(1, -(-len(self._hashes) // _MOST_MARKS))
        return {"step": step, "marks": base64.b64encode(b"".join(self._marks(step))).decode()}

    def first_difference(self, stored: Any) -> list[str]:
        """Nothing if the baseline has no trail that can be read."""
        try:
            step, marks = int(stored["step"]), base64.b64decode(stored["marks"])
            now = self._marks(step)
        except (TypeError, KeyError, ValueError):
            return []
        index = next((at for at, mark in enumerate(now) if not marks.startswith(mark, at * _MARK_SIZE)), None)
        if index is None:
            is_shorter = now and len(marks) > len(now) * _MARK_SIZE
            return (
                [f"the messages agree up to packet {self._packets[-1]}, and the baseline has more"]
                if is_shorter
                else []
            )
        packets = self._packets[index * step : (index + 1) * step]
        first, last = min(packets), max(packets)
        return [
            (
                "the first message that differs is in "
                f"{f'packet {first}' if first == last else f'packets {first} to {last}'}"
            )
        ]

    def _marks(self, step: int) -> list[bytes]:
        sums = (sum(self._hashes[start : start + step]) for start in range(0, len(self._hashes), step))
        return [(total % 256**_MARK_SIZE).to_bytes(_MARK_SIZE) for total in sums]
