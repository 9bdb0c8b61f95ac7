from collections.abc import Iterator

from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import NOTE, Code, Group, Trait
from dissectors.base.words import Party, Words
from dissectors.core.connection import S2C, Hidden
from dissectors.core.findings import Finding
from dissectors.core.timing import NANOSECONDS

_OVERLAP = NANOSECONDS

TWICE = Words(
    "One player is connected twice, so every update is sent twice",
    "From {source} on, connections {older} and {newer} have the same identity and the same subscription.",
    "Unless that is two windows, make the client connect only once.",
    Party.CLIENT,
)


class DuplicateConnection(Rule):
    code = Code(
        name="duplicate-connection",
        group=Group.PROTOCOL,
        severity=NOTE,
        traits=Trait.TELLING,
        means="One player holds the same subscription on two connections at once, which doubles the traffic.",
        recognised="Two connections have the same identity, database and SQL for a second or more, and the older "
        "one is still in use.",
        remedy="Connect only once.",
    )

    def on_finish(self) -> Iterator[Finding]:
        """The older connection must still be alive: one that a reconnect has replaced may linger."""
        for connection, (older, stamp) in self.case.audit.duplicates.doubles.items():
            ends = [each.ending.stamp[1] for each in (connection, older) if each.ending]
            if connection.link.hidden & Hidden.ENDINGS:  # each may have ended with its last message
                ends += [max(each.frames.last_active) for each in (connection, older)]
            if all(end - stamp[1] >= _OVERLAP for end in ends) and max(older.frames.last_active) > stamp[1]:
                yield self.at(connection, stamp, S2C, TWICE(older=older.id, newer=connection.id))
