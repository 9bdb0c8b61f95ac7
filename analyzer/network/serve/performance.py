"""Plays one recorded socket to one client, at the recorded pace."""

import asyncio
import re
from collections.abc import Callable
from contextlib import suppress
from time import monotonic

from analyzer.network.playback.recorded import Cue, dialect_of_frame
from analyzer.network.playback.wording import spell_request
from analyzer.network.serve.answers import Answers, V1Answers
from analyzer.network.serve.desk import Desk
from analyzer.network.serve.outbox import ClientOutbox
from analyzer.network.serve.script import ServerScript
from dissectors.core.connection import C2S, How
from dissectors.core.events import Request
from dissectors.core.states import SUBSCRIBE
from dissectors.core.timing import NANOSECONDS
from dissectors.core.tokens import stand_in

STAND_IN_TOKEN = stand_in(32, 1).decode()
STAND_IN_IDENTITY = "c200".ljust(64, "1")

_STAND_IN_CONNECTION = "1" * 32
_CONNECTION_ID = re.compile("[0-9a-fA-F]{32}")
_GRACE = 0.25  # seconds for which a client may be later with a request than the recorded one was
_LONG_WAIT = 2  # seconds
_SERVER_ERROR = 1011


class Performance:
    def __init__(
        self,
        script: ServerScript,
        outbox: ClientOutbox,
        options: dict[str, str],
        speed: float,
        tell: Callable[[str], None],
    ) -> None:
        session, chosen_id = script.socket.connection.session, options.get("connection_id", "")
        # A client that chose its own connection id knows its calls by it.
        connection_id = chosen_id.lower() if _CONNECTION_ID.fullmatch(chosen_id) else session.connection_id
        self._answers = (V1Answers if script.is_v1 else Answers)(
            session.identity or STAND_IN_IDENTITY, connection_id or _STAND_IN_CONNECTION
        )
        self._desk = Desk(script, self._answers, outbox, tell)
        self._script = script
        self._outbox = outbox
        self._speed = speed
        self._tell = tell
        self._news = asyncio.Event()  # the client has sent something
        self._origin = (0, 0.0)  # a recorded time, and when it was played
        self._makes_calls = True  # until it misses one

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            playing = tasks.create_task(self._play(self._greet()))
            async for is_text, payload in self._outbox.socket.messages():
                self._hear(is_text, payload)
            playing.cancel()

    def _hear(self, is_text: bool, payload: bytes) -> None:
        desk, decoder = self._desk, self._script.decoder(dialect_of_frame(self._outbox.dialect, is_text))
        for content in decoder.decode(C2S, is_text, payload):
            if content.request is None:
                self._tell(f"closed the socket as a server would, for a malformed message ({content.faults[0].code})")
                self._outbox.socket.say_goodbye(_SERVER_ERROR, "analyze serve: the message is malformed")
                return
            furthest = desk.furthest_asked
            desk.hear(content, content.request)
            self._outbox.flush()
            if desk.held and desk.furthest_asked > max(furthest, desk.played - 1):
                self._mention_wait(content.request, self._script.cues[desk.furthest_asked])
            self._makes_calls |= content.request.kind is not SUBSCRIBE
        self._news.set()

    def _mention_wait(self, request: Request, recorded: Cue) -> None:
        if (left := self._seconds_until(recorded.stamp[1])) > _LONG_WAIT:
            self._tell(f"the recorded {spell_request(request)} comes {left:,.0f} s from now, and so does the reply")

    def _greet(self) -> Cue | None:
        """At once, since a client may wait for it before it does anything."""
        script, outbox = self._script, self._outbox
        place = next((place for place, cue in enumerate(script.cues) if cue.is_greeting), None)
        if place is not None:
            payload, recorded = script.read(place)
            if recorded.body is None or recorded.faults:
                outbox.add_payload(script.cues[place].is_text, payload)
            else:
                outbox.add_retold(self._answers.greeting(recorded.body["token"]), payload, recorded)
        elif not script.socket.was_refused:
            self._tell("the recording lacks the start of this connection, so the client gets a made-up identity")
            outbox.add(self._answers.greeting(STAND_IN_TOKEN))
        outbox.flush()
        return None if place is None else script.cues[place]

    async def _play(self, greeting: Cue | None) -> None:
        script, desk = self._script, self._desk
        self._resume((greeting.stamp if greeting else script.socket.asked)[1])
        first_subscription = min((each.asked for each in script.sets), default=len(script.cues))
        for place, cue in enumerate(script.cues):
            if cue.direction == C2S or not cue.in_batch:
                self._outbox.flush()
                await self._outbox.socket.stream.drain()
                await asyncio.sleep(0)  # with no pauses, the client must still be heard
                if place >= first_subscription and not (desk.taken or desk.owes_replies):
                    await self._await_first_subscription(cue)
                await self._keep_pace(cue.stamp[1], place)
            if cue.direction != C2S and cue is not greeting:
                desk.play(place)
            elif cue.request and not desk.has_made(cue.request):
                await self._await_request(cue, cue.request)
            desk.played = place + 1
        self._outbox.flush()
        await self._end()

    async def _keep_pace(self, time: int, place: int) -> None:
        """A client that holds no rows has nothing to see before the request that it waits on."""
        desk = self._desk
        if await self._until(lambda: not desk.held and place <= desk.furthest_asked, self._seconds_until(time)):
            self._resume(time)

    async def _await_first_subscription(self, cue: Cue) -> None:
        desk = self._desk
        if not await self._until(lambda: bool(desk.taken or desk.owes_replies), 4 * _GRACE):
            first = next((each.request for each in self._script.sets if each.request), None)
            example = f"; the recorded one began with a {spell_request(first)}" if first else ""
            self._tell(f"waiting for the client to subscribe{example}")
            await self._until(lambda: bool(desk.taken or desk.owes_replies), None)
        self._resume(cue.stamp[1])

    async def _await_request(self, cue: Cue, recorded: Request) -> None:
        """A client that does as the recorded one did gets the very same replies, even if it is a little late."""
        desk, is_subscription = self._desk, recorded.kind is SUBSCRIBE
        if not (is_subscription or (self._makes_calls and desk.is_next_in_turn(recorded))):
            return
        if await self._until(lambda: desk.has_made(recorded), _GRACE):
            self._resume(cue.stamp[1])
        elif not is_subscription:
            self._makes_calls = bool(desk.turns)
        elif any(each.is_entangled for each in self._script.sets_of[recorded]):
            why = "v1 does not say which of two subscriptions to a table an update is for"
            self._tell(f"waiting for the client's {spell_request(recorded)}, since {why}")
            await self._until(lambda: desk.has_made(recorded), None)
            self._resume(cue.stamp[1])
        else:
            self._tell(f"going on without the recorded {spell_request(recorded)}, which the client has not made")

    async def _end(self) -> None:
        socket, ending = self._outbox.socket, self._script.socket.dropped
        if ending is None:
            self._desk.finish()
            self._outbox.flush()
            self._tell("the recording is over; the socket stays open")
            return
        await self._keep_pace(ending.stamp[1], len(self._script.cues))
        self._tell(f"the recorded server hung up here, in packet {ending.stamp[0]}, and so does this one")
        if ending.how is How.CLOSE_FRAME:
            socket.say_goodbye(ending.code, self._script.without_tokens(ending.reason))
        else:
            socket.stream.close()

    async def _until(self, has_happened: Callable[[], bool], seconds: float | None) -> bool:
        if seconds is None or seconds > 0:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    while not has_happened():
                        self._news.clear()
                        await self._news.wait()
        return has_happened()

    def _seconds_until(self, time: int) -> float:
        return self._origin[1] + (time - self._origin[0]) / NANOSECONDS / self._speed - monotonic()

    def _resume(self, time: int) -> None:
        self._origin = time, monotonic()
