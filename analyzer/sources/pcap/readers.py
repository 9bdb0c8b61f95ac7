"""Reads pcap and pcapng through Scapy's raw readers, mending their silent faults."""

import logging
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import scapy.utils
from scapy.error import Scapy_Exception
from scapy.utils import RawPcapNgReader, RawPcapReader

from analyzer.inputs.streams import PCAP_MAGICS, PCAPNG_MAGIC, CaptureStream, display_name, open_capture
from analyzer.sources.tcp.segments import Packet
from dissectors.base.errors import InputError
from dissectors.core.timing import NANOSECONDS

TLS_KEY_LOG = 0x544C534B
SHB_USERAPPL = 4
MADE_UP_TCP = b"analyze (made-up TCP)"  # so starts the application's name where only payloads, FINs and resets are real

_LARGEST_PACKET = 1 << 24
_LARGEST_BLOCK = 1 << 28
_IF_TSOFFSET = 14
_LINK_TYPE_BITS = 0xFFFF  # the rest of the field describes the frame check sequence

# Scapy drops what a packet has beyond four times this. BIG TCP and the usual snap length both go further.
vars(scapy.utils)["MTU"] = _LARGEST_PACKET // 4
# Its warnings would repeat, less clearly, what we report.
logging.getLogger("scapy.runtime").setLevel(logging.ERROR)


class _DamageError(Exception):
    pass


class _BoundedReads:
    """Scapy reads whatever size a pcapng block claims, and stops without a word if the file ends first."""

    def __init__(self, stream: CaptureStream) -> None:
        self._stream = stream
        self.ran_out = False

    def read(self, size: int) -> bytes:
        if size > _LARGEST_BLOCK:
            raise _DamageError(f"a block claims {size:,} bytes")
        data = self._stream.read(size)
        if len(data) < size:
            self.ran_out = True
        return data


class _PcapNg(RawPcapNgReader):
    on_keys: Callable[[bytes], None]
    application = b""

    def _read_block_shb(self) -> None:
        self.interfaces = []  # each section numbers its own
        vars(self)["_read_options"] = self._read_section_options  # Scapy reads them only to drop them
        try:
            super()._read_block_shb()
        finally:
            del vars(self)["_read_options"]

    def _read_section_options(self, options: bytes) -> None:
        application = super()._read_options(options).get(SHB_USERAPPL)
        self.application = application if isinstance(application, bytes) else b""

    def _read_block_idb(self, block: bytes, size: int) -> None:
        super()._read_block_idb(block, size)
        link_type, snap_length, options = self.interfaces[-1]
        offset = self._read_options(block[8:]).get(_IF_TSOFFSET)
        seconds = struct.unpack(self.endian + "q", offset)[0] if isinstance(offset, bytes) and len(offset) == 8 else 0
        # Packets come back with their interface's resolution, so the offset rides along with it.
        options["tsresol"] = (options["tsresol"], seconds * NANOSECONDS)
        self.interfaces[-1] = (link_type, snap_length or _LARGEST_PACKET, options)

    def _check_interface_id(self, intid: int) -> bool:
        if intid >= len(self.interfaces):
            raise _DamageError(f"a packet names interface {intid}, which the file has not described")
        return True

    def _read_block_dsb(self, block: bytes, size: int) -> None:
        if len(block) >= 8:
            kind, length = struct.unpack_from(self.endian + "II", block)
            if kind == TLS_KEY_LOG:
                self.on_keys(block[8 : 8 + length])

    def _read_block_pib(self, block: bytes, size: int) -> None:
        """Apple's process information, of which a fault would end the reading."""


def _start(reader_class: Any, name: str, stream: Any, magic: bytes) -> Any:
    """Scapy's own constructor sniffs the stream, and needs to seek in it."""
    reader = object.__new__(reader_class)
    try:
        reader.__init__(name, stream, magic)
    except (Scapy_Exception, EOFError, _DamageError):
        raise InputError(f"{name}: the capture's file header is cut short or damaged") from None
    return reader


def made_up_mark_of(path: str) -> bytes | None:
    """For a file in any format."""
    with suppress(InputError), (file := CaptureFile(path)).stream:
        return file.made_up_mark
    return None


class CaptureFile:
    def __init__(self, path: str, on_keys: Callable[[bytes], None] = lambda keys: None) -> None:
        self.name = display_name(path)
        self.stream = open_capture(path)
        self._sections: _PcapNg | None = None
        self.problem: str | None = None  # why the packets ended before the file did
        self.comments: list[bytes] = []  # of the last packet
        try:
            self.packets = self._open(self.stream.read(4), on_keys)
        except BaseException:
            self.stream.close()
            raise

    def _open(self, magic: bytes, on_keys: Callable[[bytes], None]) -> Iterator[Packet]:
        if magic in PCAP_MAGICS:
            return self._pcap_packets(_start(RawPcapReader, self.name, self.stream, magic))
        if magic == PCAPNG_MAGIC:
            reads = _BoundedReads(self.stream)
            reader = self._sections = _start(_PcapNg, self.name, reads, magic)
            reader.on_keys = on_keys
            return self._pcapng_packets(reader, reads)
        raise InputError(f"{self.name}: {self.stream.fault or 'not a pcap or pcapng capture'}")

    @property
    def made_up_mark(self) -> bytes | None:
        """The application of the current section, if that says that its TCP is made up."""
        application = self._sections.application if self._sections else b""
        return application if application.startswith(MADE_UP_TCP) else None

    def _pcap_packets(self, reader: Any) -> Iterator[Packet]:
        read, link_type, scale = (reader._read_packet, reader.linktype & _LINK_TYPE_BITS, 1 if reader.nano else 1000)
        position = 24
        with self.stream:
            try:
                while True:
                    data, (seconds, fraction, wire_length, length) = read(_LARGEST_PACKET)
                    if len(data) != length:
                        break
                    position += 16 + length
                    yield seconds * NANOSECONDS + fraction * scale, link_type, data, wire_length
            except EOFError:
                length = 0
            if length > _LARGEST_PACKET:
                self.problem = f"is damaged at byte {position:,}: a packet claims {length:,} bytes"
            else:
                self._note_end(position, cut=self.stream.tell() > position)

    def _pcapng_packets(self, reader: Any, reads: _BoundedReads) -> Iterator[Packet]:
        time = 0
        with self.stream:
            while True:
                position = self.stream.tell()
                try:
                    block = reader._read_block(_LARGEST_PACKET)
                except (EOFError, Scapy_Exception, _DamageError) as error:
                    if not reads.ran_out:
                        cause = error if isinstance(error, _DamageError) else "a block is malformed"
                        self.problem = f"is damaged at byte {position:,}: {cause}"
                    else:
                        self._note_end(position, cut=self.stream.tell() > position)
                    return
                if block is not None:
                    data, about = block
                    if about.tshigh is not None:  # a Simple Packet Block has no time, so it keeps the last
                        resolution, offset = about.tsresol
                        time = (about.tshigh << 32 | about.tslow) * NANOSECONDS // resolution + offset
                    self.comments = about.comments or []
                    yield time, about.linktype, data, about.wirelen

    def _note_end(self, position: int, cut: bool) -> None:
        if self.stream.fault:
            self.problem = f"cannot be read past byte {position:,}: {self.stream.fault}"
        elif cut:
            self.problem = f"ends inside the packet that starts at byte {position:,}"
