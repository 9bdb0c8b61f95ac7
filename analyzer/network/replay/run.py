"""One whole replay: the preparations, every copy of the players, and the watch on its own pace."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter, process_time

from analyzer.network.relay.upstream import PATIENCE
from analyzer.network.replay.cast import Cast
from analyzer.network.replay.conductor import Conductor
from analyzer.network.replay.plan import ReplayPlan
from analyzer.network.replay.results import ReplayResults
from analyzer.network.replay.start import FirstSnapshots
from analyzer.network.replay.target import ReplayTarget, TargetError
from dissectors.base.errors import InputError, SchemaError
from dissectors.base.limits import Limits
from dissectors.core.exchanges import HttpMessage
from dissectors.core.scope import Settings
from dissectors.core.timing import NANOSECONDS
from dissectors.protocols.spacetimedb.http.routes import DATABASES, SCHEMA_ROUTES
from dissectors.protocols.spacetimedb.schema.json_reader import read_module_schema
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema

_TICK = 0.01  # seconds
_STAGGER = 1.0  # seconds over which the copies start, so that they do not call in step


class Replay:
    def __init__(
        self, plan: ReplayPlan, target: ReplayTarget, snapshots: FirstSnapshots, speed: float, copies: int
    ) -> None:
        self.plan = plan
        self.speed = speed
        self.copies = copies
        self.results = ReplayResults(len(plan.errands) * copies)
        self.schemas: dict[str, ModuleSchema] = {}  # as the server has them now
        self.recorded_snapshots = snapshots
        self.snapshots = FirstSnapshots(snapshots.found if copies == 1 else ())
        self.new_ids: dict[str, str] = {}  # of the first copy
        self.was_interrupted = False
        self._target = target

    async def run(self, limits: Limits, records_schemas: bool, should_stop: Callable[[], bool]) -> None:
        async with asyncio.TaskGroup() as tasks:
            settings = Settings(limits)
            casts = [Cast(self._target, settings, tasks, self.snapshots) for _ in range(self.copies)]
            self.new_ids = casts[0].new_ids
            playing = tasks.create_task(self._play(casts, limits, records_schemas))
            while not (playing.done() or should_stop()):
                asked = perf_counter()
                await asyncio.sleep(_TICK)
                if self.results.sent:
                    self.results.hiccups.add(max(0, int((perf_counter() - asked - _TICK) * NANOSECONDS)))
            self.was_interrupted = playing.cancel()
            self.results.is_over, self.results.undecoded = True, sum(cast.undecoded for cast in casts)
            await asyncio.gather(*(cast.dismiss() for cast in casts))
        if not self.was_interrupted and (trouble := playing.result()):
            raise InputError(f"cannot replay to {self._target.url}: {trouble}")

    async def _play(self, casts: list[Cast], limits: Limits, records_schemas: bool) -> str | None:
        """Returns why no client got through, if none did."""
        try:
            await self._prepare(casts, limits, records_schemas)
        except TargetError as error:
            return str(error)
        except TimeoutError:
            return f"no answer in {PATIENCE} s"
        results, began, used = self.results, perf_counter(), process_time()
        stagger = _STAGGER / self.copies if math.isfinite(self.speed) else 0
        conductors = [Conductor(cast, results, self.speed, keeps_turns=self.copies == 1) for cast in casts]
        try:
            await asyncio.gather(*(each.play(self.plan, at * stagger) for at, each in enumerate(conductors)))
        finally:
            results.seconds, results.processor_seconds = perf_counter() - began, process_time() - used
        return None if results.connected or not results.deviations else results.deviations[0].fate.error

    async def _prepare(self, casts: list[Cast], limits: Limits, records_schemas: bool) -> None:
        for database in self.plan.databases:
            for route in SCHEMA_ROUTES:
                request = HttpMessage("GET", f"{DATABASES}/{database}{route}")
                with suppress(SchemaError):  # a proxy may let only the sockets through
                    async with asyncio.timeout(PATIENCE):
                        document = (await self._target.exchange(request, is_recorded=False)).body or b""
                        self.schemas[database] = read_module_schema(document.decode(errors="replace"), database, limits)
                        if records_schemas:  # only now, since a refusal would count as a fault of the new recording
                            await self._target.exchange(request)
                    break
        for cast in casts:
            for player in self.plan.players:
                async with asyncio.timeout(PATIENCE):
                    await cast.enrol(player)
