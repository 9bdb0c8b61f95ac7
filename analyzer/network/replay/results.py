"""What a replay measured, and each outcome that was not as recorded."""

from collections import defaultdict
from dataclasses import dataclass, field

from analyzer.audit.quantiles import Latencies
from analyzer.network.replay.errands import Act, Errand, Fate
from dissectors.core.states import Outcome
from dissectors.core.timing import NANOSECONDS

_LONGEST_HICCUP = 100_000  # microseconds
_MANY = 0.1
_BUSY = 0.9  # of a core


@dataclass(slots=True)
class Deviation:
    """The first of those that are alike."""

    errand: Errand
    fate: Fate
    count: int = 0


@dataclass(slots=True)
class ReplayResults:
    planned: int
    sent: int = 0
    held_back: int = 0  # so as not to overtake another player's request
    compared: int = 0
    connected: int = 0
    undecoded: int = 0  # of the server's messages
    is_over: bool = False  # what happens as the sockets close is the replay's own doing
    seconds: float = 0
    processor_seconds: float = 0
    latencies: defaultdict[str, Latencies] = field(default_factory=lambda: defaultdict(Latencies))  # of calls
    lateness: Latencies = field(default_factory=Latencies)  # of each errand, against the schedule
    hiccups: Latencies = field(default_factory=Latencies)  # how late the replay's own timer fired
    read_at: dict[Errand, str] = field(default_factory=dict)
    _deviations: dict[object, Deviation] = field(default_factory=dict)

    def note(self, errand: Errand, fate: Fate, seconds: float) -> None:
        if self.is_over:
            return
        if fate.outcome is not Outcome.UNANSWERED:
            self.connected += errand.act in (Act.CONNECT, Act.POST)
            if errand.request and errand.request.name:
                self.latencies[errand.request.name].add(int(seconds * NANOSECONDS))
        if errand.fate is None:
            return
        self.compared += 1
        if isinstance(fate.read_at, str):
            self.read_at[errand] = fate.read_at
        if fate[:2] != errand.fate[:2] and fate.gist != errand.fate.gist:
            found = self._deviations.setdefault((errand.name, errand.fate.gist, fate.gist), Deviation(errand, fate))
            found.count += 1
            if errand.stamp < found.errand.stamp:
                found.errand, found.fate = errand, fate

    @property
    def deviations(self) -> list[Deviation]:
        return sorted(self._deviations.values(), key=lambda each: each.errand.stamp)

    @property
    def is_complete(self) -> bool:
        return self.sent == self.planned and all(
            each.fate.outcome is not Outcome.UNANSWERED for each in self.deviations
        )

    @property
    def fell_behind(self) -> bool:
        """By its own doing, and not because replies were late."""
        is_busy = self.seconds >= 1 and self.processor_seconds > _BUSY * self.seconds
        return is_busy or self.hiccups.longest > _LONGEST_HICCUP

    @property
    def kept_schedule(self) -> bool:
        return self.lateness.quantile(0.99) <= _LONGEST_HICCUP

    @property
    def was_gentler(self) -> bool:
        """Than the recording: the server got its requests more slowly, or one by one where they had come together."""
        return not self.kept_schedule or self.held_back > _MANY * self.sent

    def was_reordered_before(self, errand: Errand, plan: list[Errand]) -> bool:
        """Whether the server ran the calls up to this one in another order than the recorded server did."""
        times = [self.read_at[each] for each in plan if each in self.read_at]
        count = sum(each in self.read_at for each in plan[: plan.index(errand) + 1])
        return times[:count] != sorted(times)[:count]
