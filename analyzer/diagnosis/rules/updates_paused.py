from collections.abc import Iterator

from analyzer.audit.waits.silences import Pause
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import NOTE, Code, Group, Trait
from dissectors.base.wording import spell_duration
from dissectors.base.words import Party, Saying, Words
from dissectors.core.connection import S2C
from dissectors.core.findings import Finding

PAUSED = Words(
    "Updates paused for {lasted:seconds}",
    "They had been coming every {interval:seconds}. After {source}, the next came only in packet {until}.",
)
STOPPED = Words(
    "Updates stopped for the last {lasted:seconds}",
    "They had been coming every {interval:seconds}. After {source}, no more came.",
)
SCHEDULED = Words(seen="The schedule rows that this client holds ask for a run every {intervals:listed}.")
NOTHING_STUCK = Words(
    seen="A call was answered promptly meanwhile (packet {packet}), so nothing was stuck.",
    advice="If the game did not pause them on purpose, check the reducer that sends them, and its schedule row.",
    party=Party.SERVER,
)
NO_SIGN = Words(
    advice="A game may pause its updates on purpose. If this one did not, record again with a client that makes a "
    "call every second, which shows what is stuck."
)


class UpdatesPaused(Rule):
    code = Code(
        name="updates-paused",
        group=Group.PROTOCOL,
        severity=NOTE,
        folds_by=("until",),
        traits=Trait.TELLING,
        means="A steady stream of updates stopped for a while, and nothing in the recording shows why. The game may "
        "have done so on purpose.",
        recognised="At least eight updates came at a regular interval, and then none for 2 s or more and over four "
        "times that interval. No lag overlaps it, and the client neither changed its subscriptions nor saw a "
        "schedule row deleted. The 100 longest of a connection are reported.",
        remedy="If the pause was not meant, record again with a client that makes a call every second.",
    )

    def on_finish(self) -> Iterator[Finding]:
        for connection, account in self.case.audit.waits.items():
            for pause in account.pauses:
                if not self.case.troubles.stops_updates(connection, pause.start[1], pause.end[1]):
                    yield self.at(connection, pause.start, S2C, _say(pause), lasted=pause.length)


def _say(pause: Pause) -> Saying:
    saying = (STOPPED if pause.is_final else PAUSED)(lasted=pause.length, interval=pause.interval, until=pause.end[0])
    if pause.schedules:
        saying += SCHEDULED(intervals=[spell_duration(each) for each in sorted(set(pause.schedules))[:3]])
    return saying + (NOTHING_STUCK(packet=pause.answered[0]) if pause.answered else NO_SIGN())
