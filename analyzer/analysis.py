"""One run over one recording: the pipeline, with every audit folding its events."""

from collections.abc import Callable, Iterator, Sequence

from analyzer.audit.summary import Summary
from analyzer.inputs.options import Options
from analyzer.sources.registry import open_source
from analyzer.sources.source import CaptureFacts
from dissectors.base.errors import InputError
from dissectors.core.events import ControlFrame, Event, Message, RawMessage


class Analysis:
    def __init__(
        self,
        paths: Sequence[str],
        options: Options,
        *,
        last_packet: int | None = None,
        raw: bool = False,
        keep_caches: bool = False,
    ) -> None:
        if not paths:
            raise InputError("no capture was given")
        self.settings = options.load()
        self.on_progress: Callable[[], None] = lambda: None
        self._outbox: list[Event] = []
        self.summary = Summary(CaptureFacts(), keep_caches)
        self.source = open_source(paths, options.engine, self.settings, self.summary.capture, self.summary.accept)
        self.settings.raw = raw
        if last_packet is not None:
            self.source.last_packet = last_packet

    def run(self) -> Summary:
        for _ in self.source.run(()):
            self.on_progress()
        self.summary.finish()
        return self.summary

    def events(self) -> Iterator[Event]:
        """Every event, once the audits have added their findings to it."""
        outbox = self._outbox
        self.summary.listener = outbox.append
        for _ in self.source.run(outbox):
            yield from outbox
            outbox.clear()
            self.on_progress()
        self.summary.finish()
        yield from outbox

    def messages(self, control: bool = False) -> Iterator[Message]:
        wanted = (RawMessage if self.settings.raw else Message, ControlFrame if control else None)
        return (event for event in self.events() if isinstance(event, Message) and type(event) in wanted)

    def interrupt(self) -> None:
        """Stop at the next packet, as if the capture ended there."""
        self.source.last_packet, self.source.facts.interrupted = 0, True
