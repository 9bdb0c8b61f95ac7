"""The second engine: Wireshark reads the file and opens the ciphers that we cannot, and our dissectors do the rest."""

import asyncio
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from decimal import Decimal
from functools import cache
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from analyzer.inputs.streams import display_name, on_disk
from analyzer.sources.pcap.lookahead import read_keys
from analyzer.sources.pcap.readers import made_up_mark_of
from analyzer.sources.source import CaptureFacts
from analyzer.sources.tcp.segments import HAD_ALREADY, Segment
from analyzer.sources.tcp.source import PacketSource
from dissectors.base.errors import InputError
from dissectors.core.codes.capture_cut import CAPTURE_CUT, CUT_FOR_TSHARK
from dissectors.core.connection import Hidden
from dissectors.core.events import Event
from dissectors.core.findings import Finding
from dissectors.core.scope import Settings
from dissectors.core.timing import NANOSECONDS

_INSTALL_TSHARK = "install it with `apt install tshark`, `brew install wireshark` or Wireshark's installer"
_PARAMETERS = [
    *("-J", "ip ipv6 tcp tls data udp"),
    # Every port is tried as TLS, and what it decrypts is left as plain data.
    *("-d", "tcp.port==1-65535,tls"),
    *("-o", "tcp.reassemble_out_of_order:TRUE"),
    *("-o", "tcp.check_checksum:FALSE"),
]


class TsharkSource(PacketSource):
    def __init__(
        self, paths: Sequence[str], settings: Settings, facts: CaptureFacts, emit: Callable[[Event], None]
    ) -> None:
        super().__init__(paths, settings, facts, emit)
        if shutil.which("tshark") is None:
            raise InputError(f"--engine tshark needs tshark on the PATH; {_INSTALL_TSHARK}")
        try:
            import pyshark
        except ImportError:
            raise InputError("--engine tshark needs pyshark; in the checkout, run `pip install '.[tshark]'`") from None
        self._pyshark = pyshark
        self._name = ", ".join(map(display_name, paths))
        self._opened: dict[bytes, bytes] = {}
        settings.keys.opened_records = self._opened
        self._cleanup = ExitStack()
        self._hidden = Hidden.NOTHING

    def hidden_now(self) -> Hidden:
        return self._hidden

    def segments(self) -> Iterator[tuple[int, Segment | None]]:
        capture = self._start(Path(self._cleanup.enter_context(tempfile.TemporaryDirectory())))
        packets = iter(capture)
        self._cleanup.callback(packets.close)
        for packet in packets:
            yield int(Decimal(packet.sniff_timestamp or 0) * NANOSECONDS), self._segment(packet)
        status, complaint = capture.outcome()
        if status and not self.facts.packets and "cut short" not in complaint:
            raise InputError(f"{self._name}: tshark cannot read it: {complaint}")
        if status:
            self.facts.faults.append(Finding(CAPTURE_CUT, CUT_FOR_TSHARK(file=self._name, complaint=complaint)))

    def close(self) -> None:
        self._cleanup.close()

    def _start(self, scratch: Path) -> Any:
        files = [on_disk(path, scratch) for path in self.paths]
        for file in files:
            with suppress(InputError):  # tshark will say what is wrong with it
                read_keys(file, self.settings.keys.add_bytes)
        if any(map(made_up_mark_of, files)):
            self._hidden = Hidden.TCP
        keylog = scratch / "keys"
        keylog.write_text(self.settings.keys.as_text())
        loop = asyncio.new_event_loop()  # pyshark's own set-up uses calls that Python 3.14 has removed
        self._cleanup.callback(loop.close)
        parameters = [*_PARAMETERS, "-o", f"tls.keylog_file:{keylog}"]
        if len(self.settings.keys):
            parameters += [word for name in _claimants() for word in ("--disable-protocol", name)]
        capture = _capture_class(self._pyshark)(
            files[0] if len(files) == 1 else as_pcapng(files, scratch),
            keep_packets=False,
            eventloop=loop,
            custom_parameters=parameters,
        )
        self._cleanup.callback(capture.close)
        return capture

    def _segment(self, packet: Any) -> Segment | None:
        network = tcp = None
        sealed, plain = [], []
        for layer in packet.layers:
            name = layer.layer_name.lower()
            if name in ("ip", "ipv6"):
                network, tcp = layer, None
            elif name == "tcp":
                tcp = layer
            elif name == "tls":
                sealed += _values(layer, "tls.app_data")
            elif name == "data" and sealed:
                plain += _values(layer, "data.data")
        if network is None or tcp is None:
            self.facts.other["UDP" if "udp" in packet else "other"] += 1
            return None
        if plain:  # tickets and alerts yield no data, so records and data cannot be paired one to one
            self._opened |= dict.fromkeys(sealed[1:], b"") | {sealed[0]: b"".join(plain)}
        try:
            ports = b"".join(int(port).to_bytes(2) for port in (tcp.srcport, tcp.dstport))
            key = ip_address(network.src).packed + ip_address(network.dst).packed + ports
            payload = b"".join(_values(tcp, "tcp.payload"))
            missing = max(0, int(tcp.len) - len(payload))
            return (
                key,
                int(tcp.seq_raw),
                int(tcp.ack_raw),
                int(tcp.flags, 16) & 0xFF | (HAD_ALREADY if "options_sack_dsack_le" in tcp.field_names else 0),
                payload,
                missing,
                int(tcp.window_size_value),
            )
        except (AttributeError, ValueError):
            self.facts.unread["damaged or cut headers"] += 1
            return None


@cache
def _claimants() -> list[str]:
    """The dissectors that can take a decrypted record by its looks or by ALPN, which then leaves no plain data."""
    listing = subprocess.run(["tshark", "-G", "heuristic-decodes"], capture_output=True, text=True).stdout
    rows = (line.split("\t") for line in listing.splitlines())
    return sorted({"http", "http2", *(row[1] for row in rows if len(row) > 1 and row[0] in ("tls", "ssl"))})


def as_pcapng(files: Sequence[str], scratch: Path) -> str:
    """One pcapng from files in any format that Wireshark reads."""
    if shutil.which("mergecap") is None:
        raise InputError(f"--engine tshark needs mergecap on the PATH; {_INSTALL_TSHARK}")
    merged = str(scratch / "merged.pcapng")
    done = subprocess.run(["mergecap", "-F", "pcapng", "-w", merged, *files], capture_output=True)
    if done.returncode:
        raise InputError(" ".join(done.stderr.decode(errors="replace").split()))
    return merged


def _values(layer: Any, name: str) -> list[bytes]:
    field = layer.get_field(name)
    return [] if field is None else [bytes.fromhex(each.raw_value or "") for each in field.all_fields]


def _capture_class(pyshark: Any) -> Any:
    class Capture(pyshark.FileCapture):  # type: ignore[misc]
        """pyshark kills a tshark that has printed all but not yet exited, and so loses how it fared."""

        status = 0

        async def _cleanup_subprocess(self, process: Any) -> None:
            self._running_processes.discard(process)
            if self._eof_reached:
                self.status = await process.wait()
                await asyncio.gather(*self._stderr_handling_tasks)
                return
            with suppress(ProcessLookupError):
                process.kill()
            await process.stdout.read()
            await process.wait()

        async def _handle_process_stderr_forever(self, stderr: Any) -> None:
            self.complaints = (await stderr.read()).decode(errors="replace")

        def outcome(self) -> tuple[int, str]:
            return self.status, " ".join(self.complaints.rpartition("tshark: ")[2].split())

    return Capture
