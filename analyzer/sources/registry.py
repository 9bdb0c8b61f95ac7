"""Picks the source that reads a recording."""

from collections.abc import Callable, Sequence

from analyzer.sources.lookahead import look_ahead
from analyzer.sources.pcap.source import PcapSource
from analyzer.sources.source import CaptureFacts, Source
from dissectors.core.events import Event
from dissectors.core.scope import Settings


def open_source(
    paths: Sequence[str], engine: str, settings: Settings, facts: CaptureFacts, emit: Callable[[Event], None]
) -> Source:
    if engine == "tshark":
        from analyzer.sources.tshark import TsharkSource

        return TsharkSource(paths, settings, facts, emit)
    look_ahead(paths, settings)
    return PcapSource(paths, settings, facts, emit)
