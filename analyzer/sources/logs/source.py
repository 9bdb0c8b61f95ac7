"""What the sources of logs share: read the files into a timeline, then play that to each channel's dissectors."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence, Sized
from contextlib import closing
from typing import Protocol

from analyzer.inputs.streams import CaptureStream, display_name, is_rereadable, natural_order, open_capture
from analyzer.sources.logs.timeline import SortedTimeline, Step
from analyzer.sources.logs.values import BrokenFileError
from analyzer.sources.schema_search import first_look
from analyzer.sources.source import CaptureFacts, Emptiness, Source
from dissectors.base.codes import Code
from dissectors.base.limit_exceeded import LIMIT_EXCEEDED
from dissectors.base.words import Saying
from dissectors.core.codes.capture_cut import CAPTURE_CUT, CUT
from dissectors.core.codes.unread_packets import DAMAGED_ENTRY, UNREAD_PACKETS
from dissectors.core.events import Event
from dissectors.core.findings import Finding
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
        self.path = self.name = ""  # of the file that is being read
        self.schema_channels: set[int] = set()  # those that may fetch one
        self._channel_count = 0
        self._streams: list[CaptureStream] = []
        self._loading = self._load()
        self._size = sum(map(os.path.getsize, paths)) if all(map(is_rereadable, paths)) else None
        self._played = 0

    def read(self, stream: CaptureStream) -> Iterator[object]:
        """Add one file's events to the timeline, pausing after each."""
        raise NotImplementedError

    def open_channel(self, number: int, stamp: Stamp, settings: Settings, emit: Callable[[Event], None]) -> Channel:
        raise NotImplementedError

    def why_empty(self) -> Emptiness | None:
        """The likely reason, should no message be found."""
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

    def add_fault(self, code: Code, saying: Saying) -> None:
        if len(self.facts.faults) < _MOST_FAULTS:
            self.facts.faults.append(Finding(code, saying))
        else:
            self.facts.unread["they are damaged too"] += 1

    def add_damaged(self, item: str, problem: str) -> None:
        self.add_fault(UNREAD_PACKETS, DAMAGED_ENTRY(file=self.name, item=item, problem=problem))

    def add_too_large(self) -> None:
        self.add_fault(LIMIT_EXCEEDED, self.settings.limits.reached("message_size"))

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
                    facts.stopped_early = not facts.interrupted
                    break
                stamp = facts.latest = (facts.latest[0] + weight, time)
                if facts.first_time is None:
                    facts.first_time = time
                if number:  # else it only counts events that are of no use here
                    self._play(channels, self.settings, self.emit, stamp, number, step, direction, data)
                self._played += 1
                if outbox or not self._played % _PAUSE_EVERY:
                    yield
        self.report_faults()
        for channel in channels.values():
            channel.close(facts.latest)
            yield
        is_whole = self._played == self.timeline.size and not (facts.faults or facts.interrupted)
        if is_whole or facts.lacks_messages:
            facts.emptiness = self.why_empty()

    def _load(self) -> Generator[None, None, None]:
        for path in self.paths:
            self.path, self.name = path, display_name(path)
            with open_capture(path) as stream:
                self._streams.append(stream)
                try:
                    for count, _ in enumerate(self.read(stream)):
                        if not count % _PAUSE_EVERY:
                            yield
                        if self.facts.interrupted and self._size is not None:
                            return
                except BrokenFileError as error:
                    self.facts.faults.append(Finding(CAPTURE_CUT, CUT(file=self.name, problem=str(error))))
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
