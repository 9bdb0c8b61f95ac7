from collections.abc import Iterator

from analyzer.audit.waits.requests import Awaited, Wait
from analyzer.diagnosis.rule import Rule
from analyzer.diagnosis.why.at_the_server import may_be_starting
from analyzer.diagnosis.why.troubles import Trouble
from dissectors.base.codes import NOTE, WARNING, Code, Group, Trait
from dissectors.base.words import Party, Saying, Words
from dissectors.core.findings import Finding
from dissectors.core.holdups import NOTICEABLE
from dissectors.core.timing import NANOSECONDS

BEGAN = Words(seen="The lag began at {source}, {into:,.1f} s into the recording, and lasted {lasted:seconds}.")
MANY_CLIENTS = Words(seen="It held up {count:#connection}.")
ANSWERED_LATE = Words(seen="{what} (packet {packet}) was answered after {waited:seconds}.")
STILL_WAITING = Words(seen="{what} (packet {packet}) had no answer after {waited:seconds}.")
GREETED_LATE = Words(seen="The client was let in (packet {packet}), and the first message came {waited:seconds} later.")
NOT_GREETED = Words(seen="The client was let in (packet {packet}), and no message came in {waited:seconds}.")
UPDATES_STOPPED = Words(seen="Updates that had come every {interval:seconds} stopped for {lasted:seconds}.")
OTHERS_WAITED = Words(seen="In all, {count:#request} waited for 2 s or more.")

_LONGEST_START = 5 * NANOSECONDS
_SUBJECTS = {
    Awaited.TOKEN: "The request for a token",
    Awaited.UPGRADE: "The request to connect",
    Awaited.SUBSCRIPTION: "The subscription to `{}`",
    Awaited.CALL: "The call to {}",
}


class Lag(Rule):
    code = Code(
        name="lag",
        group=Group.PROTOCOL,
        severity=WARNING,
        rank=57,
        folds_by=("into",),
        traits=Trait.IS_A_WAIT | Trait.NEEDS_THE_WIRE | Trait.TELLING,
        means="The game had to wait. There is one finding for each episode, however many calls and clients it held "
        "up. Its `why` names the cause, where the evidence picks one.",
        recognised="A call, a subscription or the server's first message waited 2 s or more, data was held up that "
        "long, or the network lost 5% of the packets or more for 10 s. A slow procedure that delays nothing else is "
        "no lag. It is only a note if the first client waited under 5 s to be let in, since a server then loads the "
        "module.",
        remedy="Follow the advice for its cause. If it names none, it says which recording would tell.",
    )

    def on_finish(self) -> Iterator[Finding]:
        for trouble in self.case.troubles.all:
            first = trouble.episodes[0]
            saying = BEGAN(
                into=max(0, first.start[1] - (self.case.capture.first_time or 0)) / NANOSECONDS, lasted=trouble.length
            )
            saying += _who_waited(trouble) + trouble.explanation.saying
            finding = self.at(first.connection, first.start, None, saying, lasted=trouble.length)
            trouble.claim(finding, is_effect=False)
            finding.graded = NOTE if _is_ordinary_start(trouble) else None
            yield finding


def _is_ordinary_start(trouble: Trouble) -> bool:
    waits = [run.longest for each in trouble.episodes for run in each.runs]
    is_servers = trouble.explanation.saying.party is Party.SERVER
    return is_servers and trouble.length < _LONGEST_START and bool(waits) and all(map(may_be_starting, waits))


def _who_waited(trouble: Trouble) -> Saying:
    connections = len({each.connection for each in trouble.episodes})
    saying = MANY_CLIENTS(count=connections) if connections > 1 else Saying()
    pauses = [pause for each in trouble.episodes for pause in each.pauses if not pause.caught_up]
    if pause := max(pauses, key=lambda each: each.length, default=None):
        saying += UPDATES_STOPPED(interval=pause.interval, lasted=pause.length)
    if runs := [run for each in trouble.episodes for run in each.runs]:
        count = sum(run.count for run in runs if run.longest.length >= NOTICEABLE)
        saying += _longest(max((run.longest for run in runs), key=lambda wait: wait.length))
        saying += OTHERS_WAITED(count=count) if count > 1 else None
    return saying


def _longest(wait: Wait) -> Saying:
    if wait.awaited is Awaited.GREETING:
        return (GREETED_LATE if wait.is_answered else NOT_GREETED)(packet=wait.start[0], waited=wait.length)
    words = ANSWERED_LATE if wait.is_answered else STILL_WAITING
    return words(what=_SUBJECTS[wait.awaited].format(wait.name), packet=wait.start[0], waited=wait.length)
