from collections.abc import Iterator

from analyzer.audit.partings import Parting
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import ERROR, Code, Evidence, Group, Trait
from dissectors.base.words import Party, Words
from dissectors.core.findings import Finding

UNREACHABLE = Words(
    "What the {sender} sent no longer got through",
    "After {source}, the {sender} sent the same data {times:,} times in {lasted:seconds}, and the {receiver}'s "
    "machine never confirmed it.",
    "Check the network, any VPN, and that the {receiver}'s machine is up.",
    Party.NETWORK,
)
FOR_GOOD = Words("{title}, and the connection did not recover")


class PeerUnreachable(Rule):
    code = Code(
        name="peer-unreachable",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=10,
        needs=Evidence.TCP,
        traits=Trait.NEEDS_THE_WIRE | Trait.SEES_WAITS,
        means="Data no longer got through to the other side, for the rest of the connection or the recording.",
        recognised="The same data was sent four times or more, over 2 s or more, and was never confirmed.",
        remedy="Its `why` says whether nothing passed, or only large packets were lost. Check the network and any VPN.",
    )

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        if dead := parting.dead:
            saying = UNREACHABLE(times=dead.repeats + 1, lasted=dead.last_repeat - dead.start[1])
            yield self.at(parting.connection, dead.start, dead.direction, saying, lasted=dead.length)

    def revise(self, finding: Finding, subject: Parting) -> None:
        assert subject.dead
        if trouble := self.case.troubles.during(subject.connection, subject.dead.start[1], subject.dead.end):
            is_its_cause = subject.dead in trouble.explanation.holdups or not trouble.why
            trouble.claim(finding, is_effect=not is_its_cause)
            if not is_its_cause and finding.party is not Party.NETWORK:  # a machine confirms data for a stalled program
                finding.why = finding.blamed = None
            if trouble.why and is_its_cause:
                finding.saying = trouble.explanation.saying + FOR_GOOD()
