from collections.abc import Iterator

from analyzer.audit.partings import Parting
from analyzer.audit.relevance import is_ours
from analyzer.diagnosis.rule import Rule
from analyzer.diagnosis.why.causes import CLIENT_STALLED, SERVER_STALLED
from dissectors.base.codes import WARNING, Code, Group, Trait
from dissectors.base.words import Role, Words
from dissectors.core.findings import Finding
from dissectors.core.timing import NANOSECONDS

STOPPED = Words(
    "The {sender} stopped reading for {lasted:seconds}",
    "From {source} on, its machine had no room for more data (a TCP zero window), so nothing could reach it.",
    party=Role.SENDER,
)
IN_ALL = Words(seen="That was so for {total:seconds} in all.")
CLIENT_BEHIND = Words(
    advice="It was paused, or handles messages more slowly than they come. Do less in its callbacks, or subscribe to "
    "fewer rows."
)
SERVER_BEHIND = Words(advice="The server or its proxy was stuck or overloaded, so see their logs.")


class ReceiverStalled(Rule):
    code = Code(
        name="receiver-stalled",
        group=Group.PROTOCOL,
        severity=WARNING,
        rank=58,
        traits=Trait.NEEDS_THE_WIRE,
        means="One side's program stopped reading, until its machine had no room for more data.",
        recognised="That machine announced no free room (a TCP zero window) for over a second.",
        remedy="For a client, do less in its callbacks or subscribe to fewer rows. For a server, see its log.",
    )

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        connection = parting.connection
        tcp = connection.link.tcp if connection.link.carrier is None else None  # else the carrier reports it
        for direction, side in enumerate(tcp.sides if tcp else ()):
            if (longest := side.stalls.longest) and longest.length > NANOSECONDS and is_ours(connection):
                in_all = IN_ALL(total=side.stalls.total) if side.stalls.total > longest.length * 1.1 else None
                saying = STOPPED(lasted=longest.length) + in_all + (SERVER_BEHIND if direction else CLIENT_BEHIND)()
                why = SERVER_STALLED if direction else CLIENT_STALLED
                yield self.at(connection, longest.start, direction, saying, lasted=longest.length, why=why.name)

    def revise(self, finding: Finding, subject: Parting) -> None:
        start = finding.time or 0
        trouble = self.case.troubles.during(subject.connection, start, start + (finding.lasted or 0))
        if trouble and trouble.why == finding.why:
            trouble.claim(finding)
