"""Several capture files as one recording, in time order."""

import heapq
import os
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from analyzer.inputs.streams import is_rereadable, natural_order
from analyzer.sources.pcap.readers import CaptureFile
from analyzer.sources.source import CaptureFacts
from analyzer.sources.tcp.segments import Packet
from dissectors.core.codes.capture_cut import CAPTURE_CUT, CUT
from dissectors.core.findings import Finding


class Recording:
    def __init__(self, paths: Sequence[str], facts: CaptureFacts, on_keys: Callable[[bytes], None]) -> None:
        self._paths = sorted(paths, key=natural_order)
        self._facts = facts
        self._on_keys = on_keys
        self._opened: list[CaptureFile] = []
        self.current: CaptureFile | None = None  # where the last packet came from

    @property
    def progress(self) -> float | None:
        """The share of the files that has been read; None for a stream."""
        if not all(map(is_rereadable, self._paths)):
            return None
        return sum(file.stream.bytes_consumed for file in self._opened) / max(1, sum(map(os.path.getsize, self._paths)))

    def packets(self) -> Iterator[Packet]:
        if len(self._paths) > 1:
            return self._merged()
        self.current = self._open(self._paths[0])
        return chain(self.current.packets, self._report_problem(self.current))

    def close(self) -> None:
        for file in self._opened:
            file.stream.close()

    def _open(self, path: str) -> CaptureFile:
        self._opened.append(CaptureFile(path, self._on_keys))
        return self._opened[-1]

    def _report_problem(self, file: CaptureFile) -> Iterator[Packet]:
        if file.problem:
            saying = CUT(file=file.name, problem=file.problem)
            self._facts.faults.append(Finding(CAPTURE_CUT, saying, self._facts.packets or None))
        yield from ()

    def _merged(self) -> Iterator[Packet]:
        """A ring of files can outnumber the descriptors, so each is opened only when its time comes."""
        waiting: list[tuple[int, int, Packet | None, CaptureFile | str]] = []
        for order, path in enumerate(self._paths):
            file = CaptureFile(path) if is_rereadable(path) else self._open(path)
            first = next(file.packets, None)
            self._facts.file_starts += first[:1] if first else ()
            if is_rereadable(path):
                file.stream.close()
                waiting.append((first[0] if first else 0, order, None, path))
            elif first:
                waiting.append((first[0], order, first, file))
        heapq.heapify(waiting)
        while waiting:
            _, order, packet, source = heapq.heappop(waiting)
            self.current = file = self._open(source) if isinstance(source, str) else source
            if packet:
                yield packet
            for packet in file.packets:
                if waiting and (packet[0], order) > waiting[0][:2]:
                    heapq.heappush(waiting, (packet[0], order, packet, file))
                    break
                yield packet
            else:
                yield from self._report_problem(file)
