"""Sends one set of players' errands in their order and at their times, each once the replies before it have come."""

import asyncio
import heapq
import math
from itertools import count
from time import perf_counter

from analyzer.network.replay.cast import Cast
from analyzer.network.replay.errands import Act, Errand, Fate
from analyzer.network.replay.plan import ReplayPlan
from analyzer.network.replay.results import ReplayResults
from dissectors.core.states import Outcome
from dissectors.core.timing import NANOSECONDS

REPLY_SECONDS = 10.0  # beyond the time that the recorded reply took

_HEAD_START = 0.05  # seconds; enough for a server to have read one client's message before another's comes
_HURRY = 0.25  # seconds behind the schedule, from which routine calls get no head start on one another
_MOST_CAUGHT_UP = 1.0  # seconds; after a longer wait the schedule moves, or all that is overdue would go at once


class _Flight:
    """An errand that has been carried out."""

    def __init__(self, errand: Errand, results: ReplayResults) -> None:
        self.errand = errand
        self.sent = perf_counter()
        self.fate: Fate | None = None
        self._results = results
        self._landed: asyncio.Future[None] | None = None

    def settle(self, fate: Fate) -> None:
        if self.fate is None:
            self.fate = fate
            self._results.note(self.errand, fate, perf_counter() - self.sent)
            if self._landed:
                self._landed.set_result(None)

    async def wait(self, seconds_from_sending: float) -> None:
        if self.fate is None and (left := self.sent + seconds_from_sending - perf_counter()) > 0:
            self._landed = self._landed or asyncio.get_running_loop().create_future()
            await asyncio.wait([self._landed], timeout=left)


class Conductor:
    def __init__(self, cast: Cast, results: ReplayResults, speed: float, keeps_turns: bool) -> None:
        """`keeps_turns` gives each message a head start on the next of another client, so that none overtakes."""
        self._cast = cast
        self._results = results
        self._speed = speed
        self._keeps_turns = keeps_turns
        self._awaited: list[tuple[int, int, _Flight]] = []  # a heap, by the packet of the recorded reply
        self._serials = count()
        self._arrivals: dict[int, _Flight] = {}
        self._recent: list[_Flight] = []

    async def play(self, plan: ReplayPlan, delay: float) -> None:
        start, first = perf_counter() + delay, plan.errands[0].stamp[1]
        is_paced, elapsed = math.isfinite(self._speed), 0
        for errand in plan.errands:
            elapsed = max(elapsed, errand.stamp[1] - first)
            due = start + elapsed / NANOSECONDS / self._speed
            await asyncio.sleep(due - perf_counter())
            if not (await self._replies_before(errand.turn) and await self._own_replies(errand)):
                return
            if self._keeps_turns:
                await self._give_head_start(
                    errand, plan.routine if is_paced and perf_counter() - due > _HURRY else None
                )
            flight = self._send(errand)
            if is_paced:
                self._results.lateness.add(max(0, int((late := flight.sent - due) * NANOSECONDS)))
                start += late if late > _MOST_CAUGHT_UP else 0
        await self._replies_before(math.inf)

    async def _give_head_start(self, errand: Errand, routine: str | None) -> None:
        """To what other clients have just sent. Only calls to the `routine` reducer may race one another."""
        now = perf_counter()
        self._recent = [each for each in self._recent if each.fate is None and now - each.sent < _HEAD_START]
        others = [each for each in self._recent if each.errand.connection != errand.connection]
        rivals = [each for each in others if not each.errand.name == errand.name == routine]
        self._results.held_back += any(each.errand.request for each in rivals)
        for flight in rivals:
            await flight.wait(_HEAD_START)

    def _send(self, errand: Errand) -> _Flight:
        flight = _Flight(errand, self._results)
        self._results.sent += 1
        if self._keeps_turns:
            self._recent.append(flight)
        if errand.answered:
            heapq.heappush(self._awaited, (errand.answered[0], next(self._serials), flight))
        if errand.act is Act.CONNECT:
            self._arrivals[errand.connection] = flight
        self._cast.carry_out(errand, flight.settle)
        return flight

    async def _replies_before(self, packet: float) -> bool:
        """False if one never came. Nothing after it may be sent then."""
        while self._awaited and self._awaited[0][0] <= packet:
            if not await self._reply_to(heapq.heappop(self._awaited)[2]):
                return False
        return True

    async def _own_replies(self, errand: Errand) -> bool:
        """A client sends only once it is connected. It leaves only with all the replies that the recorded one got."""
        if errand.act is not Act.LEAVE:
            return errand.act is not Act.SEND or await self._reply_to(self._arrivals[errand.connection])
        for *_, flight in self._awaited:
            if flight.errand.connection == errand.connection and not await self._reply_to(flight):
                return False
        return True

    async def _reply_to(self, flight: _Flight) -> bool:
        errand = flight.errand
        if flight.fate is None:
            limit = REPLY_SECONDS + max(0, (errand.answered or errand.stamp)[1] - errand.stamp[1]) / NANOSECONDS
            await flight.wait(limit)
            flight.settle(Fate(Outcome.UNANSWERED, f"the server did not answer in {limit:.0f} s"))
        assert flight.fate
        was_turned_away = errand.act is Act.CONNECT and flight.fate.outcome is Outcome.FAILED
        return flight.fate.outcome is not Outcome.UNANSWERED and not (was_turned_away and errand.fate != flight.fate)
