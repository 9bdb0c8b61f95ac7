from collections.abc import Iterator

from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import NOTE, Code, Group
from dissectors.base.words import Party, Words
from dissectors.core.findings import Finding

TWO_LEGS = Words(
    "One session was recorded twice, on both sides of a proxy",
    "Connections {counted} and {other} (to {outer} and {inner}) carry the same first message, in {source}.",
    "There is nothing to do. The report counts the session once.",
    Party.RECORDING,
)
ADDS = Words(seen="The proxy or port mapping adds {median:.2f} ms to a typical reply.")


class SameSession(Rule):
    code = Code(
        name="same-session",
        group=Group.CAPTURE,
        severity=NOTE,
        means="Two connections are one session, seen outside and inside a proxy or a port mapping. Totals, `calls`, "
        "`rows` and `state` count the outer one, and `messages` lists both.",
        recognised="The server's first message is the same on both, so the start of both must be in the recording.",
        remedy="There is nothing to do.",
    )

    def on_finish(self) -> Iterator[Finding]:
        for leg, twin in self.case.legs.twins.items():
            if leg is twin.other:
                saying = TWO_LEGS(counted=twin.counted.id, other=leg.id, outer=twin.counted.server, inner=leg.server)
                median = twin.added.in_milliseconds()["p50"]
                yield self.at(leg, twin.stamp, None, saying + (None if median is None else ADDS(median=median)))
