"""One set of players on the real server: their fresh identities, and how each errand is carried out."""

import asyncio
import json
import re
import secrets
from collections import defaultdict
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from urllib.parse import quote, urlencode

from analyzer.network.playback.recorded import RecordedSocket, dialect_of_frame
from analyzer.network.replay.client import LiveClient, Settle, fate_of, live_scope
from analyzer.network.replay.errands import Act, Errand, Fate
from analyzer.network.replay.mentions import renamed
from analyzer.network.replay.plan import IDENTITY
from analyzer.network.replay.start import FirstSnapshots
from analyzer.network.replay.target import ReplayTarget, TargetError
from dissectors.core.connection import C2S, S2C
from dissectors.core.events import Event, WireMessage
from dissectors.core.exchanges import HttpMessage
from dissectors.core.scope import Settings
from dissectors.core.states import Kind, Outcome
from dissectors.protocols.spacetimedb.decoder import splitter_for
from dissectors.protocols.spacetimedb.dialects.catalog import V2, V3
from dissectors.protocols.spacetimedb.dialects.splitter import GREETINGS
from dissectors.protocols.spacetimedb.http.calls import HttpCalls
from dissectors.protocols.spacetimedb.http.routes import DATABASES

_KEPT_OPTIONS = ("compression", "light", "confirmed")
_HEADER_VALUE = re.compile(r"[!-~]+(?: [!-~]+)*")
_GOODBYE_SECONDS = 1
_NORMAL_CLOSE, _SERVER_ERROR = 1000, 1011


class Cast:
    def __init__(
        self, target: ReplayTarget, settings: Settings, tasks: asyncio.TaskGroup, snapshots: FirstSnapshots
    ) -> None:
        self.new_ids: dict[str, str] = {}  # identities and connection ids, by the recorded ones
        self.undecoded = 0  # of the server's messages
        self._target = target
        self._settings = settings
        self._tasks = tasks
        self._snapshots = snapshots
        self._tokens: dict[str, str] = {}
        self._chosen_ids: defaultdict[str, str] = defaultdict(partial(secrets.token_hex, 16))
        self._clients: dict[int, LiveClient] = {}
        self._running: set[asyncio.Task[None]] = set()

    async def enrol(self, player: str) -> None:
        """Ahead of time, since a call may name a player who connects later. If this fails, its first socket will do."""
        response = await self._target.exchange(HttpMessage("POST", "/v1/identity"), is_recorded=False)
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            granted = json.loads(response.body or b"")
            self._learn(player, granted["identity"], granted["token"])

    def carry_out(self, errand: Errand, settle: Settle) -> None:
        client = self._clients.get(errand.connection)
        if errand.act in (Act.CONNECT, Act.POST):
            self._start(self._reach(errand, settle))
        elif client is None:
            settle(Fate(Outcome.UNANSWERED, "its connection did not open"))
        elif errand.act is Act.SEND:
            client.send(errand.is_text, self._rewritten(errand, client), settle)
        elif errand.socket and errand.socket.dropped and errand.socket.dropped.code == _SERVER_ERROR:
            # What the client sent made the recorded server hang up, and this one needs a moment to do the same.
            del self._clients[errand.connection]
            self._start(self._leave_later(client))
        else:
            client.socket.say_goodbye(_NORMAL_CLOSE)

    async def dismiss(self) -> None:
        for client in self._clients.values():
            client.socket.say_goodbye(_NORMAL_CLOSE)
        if self._running:
            await asyncio.wait(set(self._running), timeout=_GOODBYE_SECONDS)
        for task in self._running:
            task.cancel()

    def _start(self, work: Coroutine[None, None, None]) -> None:
        task = self._tasks.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._running.discard)

    async def _leave_later(self, client: LiveClient) -> None:
        await asyncio.sleep(_GOODBYE_SECONDS / 2)
        client.socket.say_goodbye(_NORMAL_CLOSE)

    async def _reach(self, errand: Errand, settle: Settle) -> None:
        try:
            await (self._connect(errand, errand.socket, settle) if errand.socket else self._post(errand, settle))
        except TargetError as error:
            settle(Fate(Outcome.UNANSWERED, str(error)))

    async def _connect(self, errand: Errand, recorded: RecordedSocket, settle: Settle) -> None:
        options = {name: value for name, value in recorded.options.items() if name in _KEPT_OPTIONS}
        if chosen := recorded.options.get("connection_id"):  # two that shared one still do
            options["connection_id"] = self._chosen_ids[chosen]
        path = f"{DATABASES}/{errand.database}/subscribe{'?' * bool(options)}{urlencode(options)}"
        dialects = (V3, V2) if recorded.dialect is V3 else (recorded.dialect,)
        request = HttpMessage("GET", path, headers=self._credentials(errand))
        socket = await self._target.open_socket(request, [each.subprotocol for each in dialects])
        client = LiveClient(socket, self._settings, partial(self._hear, errand, recorded), self._snapshots.is_following)
        self._clients[errand.connection] = client
        await client.listen(settle)

    async def _post(self, errand: Errand, settle: Settle) -> None:
        assert errand.request
        assert errand.post

        def hear(event: Event) -> None:
            if type(event) is WireMessage and event.direction == S2C:
                settle(fate_of(event))

        route = "sql" if errand.request.kind is Kind.QUERY else f"call/{quote(errand.request.name)}"
        kind, headers = errand.post.sent.headers.get("content-type", ""), self._credentials(errand)
        headers |= {"content-type": kind} if _HEADER_VALUE.fullmatch(kind) else {}
        body = renamed(errand.payload, errand.mentions, self.new_ids)
        request = HttpMessage("POST", f"{DATABASES}/{errand.database}/{route}", headers=headers, body=body)
        calls = HttpCalls(live_scope(self._settings, hear))
        calls.request(request)
        calls.response(request, await self._target.exchange(request))

    def _credentials(self, errand: Errand) -> dict[str, str]:
        return {"authorization": f"Bearer {self._tokens[errand.player]}"} if errand.player in self._tokens else {}

    def _hear(self, errand: Errand, recorded: RecordedSocket, message: WireMessage) -> None:
        if message.content.type in GREETINGS and (body := message.content.body):
            self._learn(errand.player, body["identity"], body["token"])
            if (connection_id := recorded.connection.session.connection_id) and body["connection_id"]:
                self.new_ids[connection_id] = body["connection_id"]
        self.undecoded += message.content.body is None
        self._snapshots.accept(errand.connection, message)

    def _learn(self, player: str, identity: str, token: str) -> None:
        if IDENTITY.fullmatch(identity) and _HEADER_VALUE.fullmatch(token):
            self.new_ids[player] = identity
            self._tokens.setdefault(player, token)

    def _rewritten(self, errand: Errand, client: LiveClient) -> bytes:
        if not errand.mentions:
            return errand.payload
        rename: Callable[[object], bytes] = partial(renamed, mentions=errand.mentions, new_ids=self.new_ids)
        splitter = splitter_for(self._settings, dialect_of_frame(client.dialect, errand.is_text))
        content = splitter.split(C2S, errand.is_text, errand.payload)[0]
        if content.faults or content.codec is None:  # its fault is to be kept
            return rename(errand.payload)
        return content.codec.encode(rename({content.type: content.body}))
