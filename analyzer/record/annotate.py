"""A pcapng copy of a recording, with decoded messages and findings as packet comments."""

import struct
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from typing import BinaryIO

from analyzer.analysis import Analysis
from analyzer.report.listings.lines import message_info
from analyzer.report.listings.records import Records
from analyzer.report.terminal import plain
from analyzer.sources.pcap.lookahead import read_keys
from analyzer.sources.pcap.readers import SHB_USERAPPL, TLS_KEY_LOG, made_up_mark_of
from analyzer.sources.pcap.recording import Recording
from analyzer.sources.source import CaptureFacts
from dissectors.base.wording import shortened
from dissectors.core.events import Message
from dissectors.core.findings import Finding

_SECTION, _INTERFACE, _PACKET, _SECRETS = 0x0A0D0D0A, 1, 6, 10
_COMMENT, _TIME_RESOLUTION = 1, 9
_LONGEST_COMMENT = 2000  # characters; an option holds 65,535 bytes
_COMMENT_ROOM = 100_000  # bytes for one packet, since Wireshark refuses much larger blocks


def collect_comments(analysis: Analysis, records: Records) -> dict[int, list[str]]:
    comments: defaultdict[int, list[str]] = defaultdict(list)
    for event in analysis.events():
        if type(event) is Message:
            comments[event.stamp[0]].append(
                f"{plain(event.content.type or '?')} {message_info(event, records)}".strip()
            )
        for finding in event.findings if isinstance(event, Message) else [event] if isinstance(event, Finding) else []:
            place = "" if finding.offset is None else f" at {finding.path or 'the start'}, offset {finding.offset}"
            text = f"{finding.severity}: {finding.code}{place}: {finding.message}"
            comments[finding.packet or analysis.source.facts.packets].append(plain(records.shown(text)))
    return comments


def write_annotated(file: BinaryIO, paths: Sequence[str], comments: dict[int, list[str]], packets: int) -> None:
    def keep_keys(log: bytes) -> None:
        file.write(_block(_SECRETS, struct.pack("<II", TLS_KEY_LOG, len(log)) + log))

    interfaces: dict[int, int] = {}  # by link type
    mark = made_up_mark_of(paths[0])
    file.write(_section(mark))
    for path in paths:  # Wireshark wants keys ahead of the packets that need them
        read_keys(path, keep_keys)
    with closing(Recording(paths, CaptureFacts(), lambda log: None)) as recording:
        for number, (time, link_type, data, wire_length) in enumerate(islice(recording.packets(), packets), 1):
            if recording.current and recording.current.made_up_mark != mark:
                mark, interfaces = recording.current.made_up_mark, {}
                file.write(_section(mark))
            if link_type not in interfaces:
                interfaces[link_type] = len(interfaces)
                file.write(
                    _block(_INTERFACE, struct.pack("<HHI", link_type, 0, 0) + _options([(_TIME_RESOLUTION, b"\x09")]))
                )
            earlier = recording.current.comments if recording.current else []
            notes = [*earlier, *(note for note in _fitted(comments.get(number, [])) if note not in earlier)]
            ticks = min(max(time, 0), 2**64 - 1)
            head = struct.pack(
                "<5I", interfaces[link_type], ticks >> 32, ticks & 0xFFFFFFFF, len(data), max(wire_length, len(data))
            )
            file.write(_block(_PACKET, head + _padded(data) + _options([(_COMMENT, note) for note in notes])))


def _section(application: bytes | None) -> bytes:
    options = _options([(SHB_USERAPPL, application)] if application else [])
    return _block(_SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1) + options)


def _fitted(comments: list[str]) -> list[bytes]:
    notes, room = list[bytes](), _COMMENT_ROOM
    for index, comment in enumerate(comments):
        if room < 0:
            return [*notes, f"and {len(comments) - index:,} more; see analyze messages".encode()]
        notes.append(shortened(comment, _LONGEST_COMMENT).encode())
        room -= len(notes[-1]) + 8
    return notes


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _options(options: list[tuple[int, bytes]]) -> bytes:
    return (
        b"".join(struct.pack("<HH", code, len(value)) + _padded(value) for code, value in [*options, (0, b"")])
        if options
        else b""
    )


def _block(kind: int, body: bytes) -> bytes:
    size = struct.pack("<I", len(body) + -len(body) % 4 + 12)
    return struct.pack("<I", kind) + size + _padded(body) + size
