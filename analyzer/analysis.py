"""One run over one recording: the pipeline, with every audit folding its events."""

from collections.abc import Callable, Iterator, Sequence

from analyzer.diagnosis.summary import Summary
from analyzer.inputs.options import Options
from analyzer.inputs.streams import is_rereadable
from analyzer.sources.ordering import E, in_packet_order
from analyzer.sources.registry import open_source
from analyzer.sources.source import CaptureFacts
from dissectors.base.errors import InputError
from dissectors.core.events import ControlFrame, Event, RawMessage, WireMessage
from dissectors.core.exchanges import Observer
from dissectors.core.scope import Scope


class Analysis:
    def __init__(
        self,
        paths: Sequence[str],
        options: Options,
        *,
        last_packet: int | None = None,
        raw: bool = False,
        keep_caches: bool = False,
        observers: Sequence[Callable[[Scope], Observer]] = (),
    ) -> None:
        if not paths:
            raise InputError("no capture was given")
        self.settings = options.load()
        self.on_progress: Callable[[], None] = lambda: None
        self._outbox: list[Event] = []
        self.summary = Summary(CaptureFacts(), self.settings, keep_caches)
        self.source = open_source(paths, options.engine, self.settings, self.summary.capture, self.summary.accept)
        self.settings.raw = raw
        self.settings.observers += observers
        self._last_packet = last_packet
        if last_packet is not None:
            self.source.stop_after(last_packet)

    def run(self) -> Summary:
        for _ in self.source.run(()):
            self.on_progress()
        self._finish()
        return self.summary

    def events(self) -> Iterator[Event]:
        """Every event, once the audits have added their findings to it."""
        outbox = self._outbox
        self.summary.listener = outbox.append
        for _ in self.source.run(outbox):
            yield from outbox
            outbox.clear()
            self.on_progress()
        self._finish()
        yield from outbox

    def messages(self, control: bool = False) -> Iterator[WireMessage]:
        wanted = (RawMessage if self.settings.raw else WireMessage, ControlFrame if control else None)
        found = (event for event in self.events() if isinstance(event, WireMessage) and type(event) in wanted)
        return self.in_order(found)

    def in_order(self, events: Iterator[E]) -> Iterator[E]:
        if not all(map(is_rereadable, self.source.paths)):  # a live stream prints at once
            return events
        return in_packet_order(events, self.source.facts, self.settings.limits)

    def interrupt(self) -> None:
        """Stop at the next packet, as if the capture ended there."""
        self.source.facts.interrupted = True
        self.source.stop_after(0)

    def _finish(self) -> None:
        facts = self.summary.capture
        facts.stopped_early |= self._last_packet is not None and facts.packets >= self._last_packet
        self.summary.finish()
