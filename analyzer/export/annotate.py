"""A pcapng copy of a recording, with decoded messages and findings as packet comments."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from typing import BinaryIO

from analyzer.analysis import Analysis
from analyzer.export import pcapng
from analyzer.export.made_up_tcp import MARK
from analyzer.report.listings.lines import message_info
from analyzer.report.listings.records import Records
from analyzer.report.terminal import plain
from analyzer.sources.pcap.lookahead import read_keys
from analyzer.sources.pcap.readers import TLS_KEY_LOG, made_up_mark_of
from analyzer.sources.pcap.recording import Recording
from analyzer.sources.source import CaptureFacts
from analyzer.version import VERSION
from dissectors.base.wording import shortened
from dissectors.core.events import WireMessage
from dissectors.core.findings import Finding

_APPLICATION, _MADE_UP_APPLICATION = "analyze annotate", f"{MARK} annotate"
_LONGEST_COMMENT = 2000  # characters; an option holds 65,535 bytes
_COMMENT_ROOM = 100_000  # bytes for one packet, since Wireshark refuses much larger blocks


def collect_comments(analysis: Analysis, records: Records) -> dict[int, list[str]]:
    comments: defaultdict[int, list[str]] = defaultdict(list)
    for event in analysis.events():
        if type(event) is WireMessage:
            comments[event.stamp[0]].append(
                f"{plain(event.content.type or '?')} {message_info(event, records)}".strip()
            )
        for finding in (
            event.findings if isinstance(event, WireMessage) else [event] if isinstance(event, Finding) else []
        ):
            text = f"{finding.severity}: {finding.code}: {finding.text}"
            comments[finding.packet or analysis.source.facts.packets].append(plain(records.shown(text)))
    return comments


def write_annotated(file: BinaryIO, paths: Sequence[str], comments: dict[int, list[str]], packets: int) -> None:
    def keep_keys(log: bytes) -> None:
        file.write(pcapng.secrets(TLS_KEY_LOG, log))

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
                file.write(pcapng.interface(link_type))
            earlier = recording.current.comments if recording.current else []
            notes = [*earlier, *(note for note in _fitted(comments.get(number, [])) if note not in earlier)]
            file.write(pcapng.packet(time, data, notes, interfaces[link_type], wire_length))


def is_annotated(head: bytes) -> bool:
    return any(pcapng.is_written_by(application, head) for application in (_APPLICATION, _MADE_UP_APPLICATION))


def _section(made_up_mark: bytes | None) -> bytes:
    return pcapng.section(f"{_MADE_UP_APPLICATION if made_up_mark else _APPLICATION} {VERSION}")


def _fitted(comments: list[str]) -> list[bytes]:
    notes, room = list[bytes](), _COMMENT_ROOM
    for index, comment in enumerate(comments):
        if room < 0:
            return [*notes, f"and {len(comments) - index:,} more; see analyze messages".encode()]
        notes.append(shortened(comment, _LONGEST_COMMENT).encode())
        room -= len(notes[-1]) + 8
    return notes
