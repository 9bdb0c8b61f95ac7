"""What stands on a connection's lane: its waits, its other findings and its end. The findings supply every word."""

from collections.abc import Iterator
from typing import NamedTuple

from analyzer.audit.attempts import is_unopened
from analyzer.diagnosis.rules.idle_timeout import IdleTimeout
from analyzer.diagnosis.why.troubles import Trouble
from dissectors.core.connection import SENDERS, Connection, Hidden, How
from dissectors.core.findings import Finding
from dissectors.core.timing import Stamp


class Mark(NamedTuple):
    shape: str  # wait, point or end
    start: Stamp
    end: int
    finding: Finding | None
    plain_words: str = ""  # for an end that no finding is about

    @property
    def gravity(self) -> int:
        return self.finding.gravity if self.finding else 0

    @property
    def party(self) -> str:
        return self.finding.party.value if self.finding and self.finding.party else "unknown"

    @property
    def is_side_effect(self) -> bool:
        """Such as a call that got no answer during a wait, which has a caption already."""
        finding = self.finding
        return bool(self.shape == "point" and finding and finding.is_effect and isinstance(finding.story, Trouble))

    @property
    def importance(self) -> tuple[bool, bool, int, int]:
        return bool(self.gravity), not self.is_side_effect, self.end - self.start[1], self.gravity


def marks_of(connection: Connection, findings: list[Finding], end: Stamp) -> Iterator[Mark]:
    """All but the waits of the account, which may span many connections."""
    ending, last_word = connection.ending, None
    for finding in findings:
        stamp = finding.packet or 0, finding.time or 0
        if finding.lasted and finding.kind is not IdleTimeout.code:  # that one stands at the end of its silence
            if not isinstance(finding.story, Trouble):
                yield Mark("wait", stamp, stamp[1] + finding.lasted, finding)
        elif not finding.gravity:
            continue
        elif not last_word and (is_unopened(connection) or (ending and ending.stamp[0] == finding.packet)):
            last_word = finding
        else:
            yield Mark("point", stamp, stamp[1], finding)
    start = (last_word.packet or end[0], last_word.time or end[1]) if last_word else end
    yield Mark("end", start, start[1], last_word, _how_it_ended(connection))


def _how_it_ended(connection: Connection) -> str:
    ending = connection.ending
    if is_unopened(connection):
        has_failed = ending or connection.link.failure
        return f"This attempt to connect {'did not get through' if has_failed else 'has no answer in the recording'}."
    if ending is None and connection.link.hidden & Hidden.ENDINGS:
        return "This kind of recording does not show how a connection ends."
    if ending is None:
        return "The recording shows no end to this connection."
    who = SENDERS[ending.direction]
    if ending.how is not How.CLOSE_FRAME:
        return f"The {who}'s side hung up."
    return f"The {who} closed the connection" + (" properly." if ending.is_orderly else f" with code {ending.code}.")
