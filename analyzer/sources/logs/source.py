"""What the sources of logs share: read the files into a timeline, then play that to each channel's dissectors."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence, Sized
from contextlib import closing
from typing import Protocol

from analyzer.inputs.streams import CaptureStream, display_name, is_rereadable, natural_order, open_capture
from analyzer.sources.logs.timeline import SortedTimeline, Step
from analyzer.sources.logs.values import BrokenFileError
from analyzer.sources.schema_search import first_look
from analyzer.sources.source import CaptureFacts, Source
from dissectors.core.connection import Connection
from dissectors.core.events import Closed, Event, Message
from dissectors.core.findings import NOTE, Finding, Group
from dissectors.core.scope import Settings
from dissectors.core.timing import Stamp

_PAUSE_EVERY = 1024  # events
_READ_BEFORE_RUN = 32 << 20  # bytes; larger files wait for the run, which shows progress and can be interrupted
_MOST_FAULTS = 100
_STEPS = {step.value: step for step in Step}


class Channel(Protocol):
    def play(self, stamp: Stamp, step: Step, direction: int, data: bytes) -> None: ...

    def close(self, stamp: Stamp) -> None: ...


class LogSource(Source):
    def __init__(
        self, paths: Sequence[str], settings: Settings, facts: CaptureFacts, emit: Callable[[Event], None]
    ) -> None:
        super().__init__(sorted(paths, key=natural_order), settings, facts, emit)
        self.timeline = SortedTimeline()
        self.name = ""  # of the file that is being read
        self.schema_channels: set[int] = set()  # those that may fetch one
        self.lacks_messages = False  # sockets are listed, but what they carried is not
        self._channel_count = 0
        self._streams: list[CaptureStream] = []
        self._loading = self._load()
        self._size = sum(map(os.path.getsize, paths)) if all(map(is_rereadable, paths)) else None
        self._played = 0
        self._decoded = self._explained = False
        self._failed_ports: set[int] = set()

    def read(self, stream: CaptureStream) -> Iterator[object]:
        """Add one file's events to the timeline, pausing after each."""
        raise NotImplementedError

    def open_channel(self, number: int, stamp: Stamp, settings: Settings, emit: Callable[[Event], None]) -> Channel:
        raise NotImplementedError

    def why_empty(self) -> str:
        """Why no message was found, and what to do."""
        raise NotImplementedError

    @property
    def progress(self) -> float | None:
        if self._size is None:
            return None
        read = sum(stream.bytes_consumed for stream in self._streams) / max(1, self._size)
        return (read + self._played / max(1, self.timeline.size)) / 2

    def new_channel(self) -> int:
        self._channel_count += 1
        return self._channel_count

    def add_fault(self, code: str, text: str) -> None:
        if len(self.facts.faults) < _MOST_FAULTS:
            self.facts.faults.append(Finding(code, f"{self.name}: {text}"))
        else:
            self.facts.unread["they are damaged too"] += 1

    def look_ahead(self) -> None:
        if self._size is not None and self._size <= _READ_BEFORE_RUN:
            for _ in self._loading:
                pass

    def run(self, outbox: Sized) -> Generator[None, None, None]:
        facts, channels = self.facts, dict[int, Channel]()
        with closing(self.timeline), closing(self._loading):
            asked_for = self.last_packet
            yield from self._loading
            if self._size is None:  # Ctrl-C is how a pipe ends, and what came before it is wanted
                self.last_packet = asked_for
            for time, _, weight, number, step, direction, data in self.timeline.rows():
                if facts.latest[0] + weight > self.last_packet:
                    break
                stamp = facts.latest = (facts.latest[0] + weight, time)
                if facts.first_time is None:
                    facts.first_time = time
                if number:  # else it only counts events that are of no use here
                    self._play(channels, self.settings, self._watch, stamp, number, step, direction, data)
                self._played += 1
                if outbox or not self._played % _PAUSE_EVERY:
                    yield
        self.report_faults()
        for channel in channels.values():
            channel.close(facts.latest)
            yield
        is_whole = self._played == self.timeline.size and not (facts.faults or facts.interrupted)
        if self.lacks_messages or (is_whole and not (self._decoded or self._explained or self._failed_ports)):
            self.emit(Finding("no-traffic", self.why_empty()))

    def _load(self) -> Generator[None, None, None]:
        for path in self.paths:
            self.name = display_name(path)
            with open_capture(path) as stream:
                self._streams.append(stream)
                try:
                    for count, _ in enumerate(self.read(stream)):
                        if not count % _PAUSE_EVERY:
                            yield
                        if self.facts.interrupted and self._size is not None:
                            return
                except BrokenFileError as error:
                    self.facts.faults.append(Finding("capture-cut", f"{self.name} {error}; all before that was read"))
        if self.schema_channels:
            self._learn_schemas()

    def _learn_schemas(self) -> None:
        channels: dict[int, Channel] = {}
        with first_look(self.settings) as settings:
            for time, _, _, number, step, direction, data in self.timeline.rows():
                if number in self.schema_channels:
                    self._play(channels, settings, lambda event: None, (1, time), number, step, direction, data)
            for channel in channels.values():
                channel.close((1, 0))

    def _play(
        self,
        channels: dict[int, Channel],
        settings: Settings,
        emit: Callable[[Event], None],
        stamp: Stamp,
        number: int,
        step: int,
        direction: int,
        data: bytes,
    ) -> None:
        if number not in channels:
            channels[number] = self.open_channel(number, stamp, settings, emit)
        if step == Step.CLOSE:
            channels.pop(number).close(stamp)
        else:
            channels[number].play(stamp, _STEPS[step], direction, data)

    def _watch(self, event: Event) -> None:
        if type(event) is Message:
            self._decoded = True
        elif isinstance(event, Finding):
            is_cause = event.group is Group.PROTOCOL or event.code == "unsupported-protocol"
            self._explained |= is_cause and event.severity is not NOTE
        elif isinstance(event, Closed):
            self._note_end(event.connection)
        self.emit(event)

    def _note_end(self, connection: Connection) -> None:
        """The audits have their own words for a socket that failed, or opened and then carried nothing."""
        server, session = connection.server, connection.session
        self._explained |= bool(session.dialect and connection.ending)
        if not connection.link.failure:
            self._failed_ports.discard(server.port)
        elif session.spacetimedb:
            self._explained = True
        elif server.is_loopback:
            self._failed_ports.add(server.port)
