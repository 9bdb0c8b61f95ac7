"""Measures `analyze record` on loopback, with its live view running: `python -m tests.benchmark.relay`."""

import multiprocessing
import re
import socket
import ssl
import statistics
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from tests.support import pets
from tests.support.conversation import frame, http_response, upgrade_request, upgrade_response
from tests.support.paths import PETS
from tests.support.recorder import Recorder
from tests.support.servers import Authority, BareServer, read_exactly, read_head

ROUNDS, CALLS_A_ROUND = 10, 500
FLOOD_SIZE, FLOODS = 100_000_000, 5
CALL = frame(pets.call(1, pets.pet(1, "Rex")), masked=True)
RESULT = frame(pets.committed(1))
BULK = frame(pets.answer(1, bowl=[pets.bowl(number, 50) for number in range(8000)]))
BULK_COUNT = FLOOD_SIZE // len(BULK)
GREETING = frame(pets.greeting())


def serve(connection):
    with connection, suppress(OSError):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        head = read_head(connection)
        if b"/schema?" in head:
            connection.sendall(http_response(200, PETS.read_bytes()))
            return
        connection.sendall(upgrade_response() + GREETING)
        while read_exactly(connection, len(CALL)):
            for answer in [BULK] * BULK_COUNT if b"?flood" in head else [RESULT]:
                connection.sendall(answer)


def run_server(folder, uses_tls, addresses):
    server = BareServer(Authority(folder).context if uses_tls else None)
    addresses.put((server.url, server.port))
    while True:
        threading.Thread(target=serve, args=[server.accept()], daemon=True).start()


def join(port, query="", context=None):
    connection = socket.create_connection(("127.0.0.1", port))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection = context.wrap_socket(connection, server_hostname="localhost") if context else connection
    connection.sendall(upgrade_request(target=f"/v1/database/pets/subscribe{query}"))
    read_head(connection)
    read_exactly(connection, len(GREETING))
    return connection


def round_trips(connection):
    for _ in range(CALLS_A_ROUND):
        start = time.perf_counter()
        connection.sendall(CALL)
        assert read_exactly(connection, len(RESULT)) == RESULT
        yield (time.perf_counter() - start) * 1000


def megabytes_a_second(connection):
    start, left, buffer = time.perf_counter(), BULK_COUNT * len(BULK), bytearray(1 << 20)
    connection.sendall(CALL)
    while left:
        size = connection.recv_into(buffer)
        assert size
        left -= size
    return BULK_COUNT * len(BULK) / (time.perf_counter() - start) / 1e6


def peak_memory(process):
    with suppress(OSError):
        kibibytes = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
        return f"{int(kibibytes) / 1024:.1f} MiB"
    return "unknown (needs Linux)"


def measure(folder, uses_tls):
    addresses = multiprocessing.Queue()
    server = multiprocessing.Process(target=run_server, args=[folder, uses_tls, addresses], daemon=True)
    server.start()
    url, port = addresses.get()
    authority = folder / "authority.pem"
    context = ssl.create_default_context(cafile=authority) if uses_tls else None
    recorder = Recorder(url, folder / "recording.pcapng", *(["--ca", authority] if uses_tls else []))
    try:
        direct, relayed = [], []
        with join(port, context=context) as straight, join(recorder.port) as through:
            recorder.wait_for("asks for pets")
            for _ in range(ROUNDS):  # in turn, so that both meet the same load
                direct += round_trips(straight)
                relayed += round_trips(through)
        with join(recorder.port, "?flood") as flooded:
            speeds, peaks = zip(
                *[(megabytes_a_second(flooded), peak_memory(recorder.process)) for _ in range(FLOODS)], strict=True
            )
        assert recorder.path.stat().st_size > FLOODS * BULK_COUNT * len(BULK)
    finally:
        recorder.kill()
        server.kill()
    without, with_relay = statistics.median(direct), statistics.median(relayed)
    print(f"to a server {'with' if uses_tls else 'without'} TLS")
    print(
        f"  median round trip  {without:.3f} ms direct, {with_relay:.3f} ms relayed: {with_relay - without:.3f} added"
    )
    print(f"  99th percentile    {statistics.quantiles(relayed, n=100)[-1]:.3f} ms relayed")
    print(f"  throughput         {statistics.median(speeds):.0f} MB/s (median of {FLOODS}; slowest {min(speeds):.0f})")
    size = FLOOD_SIZE // 10**6
    print(f"  peak memory        {peaks[0]} after {size} MB, {peaks[-1]} after {FLOODS * size} MB")


def main():
    for uses_tls in (False, True):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            measure(Path(folder), uses_tls)


if __name__ == "__main__":
    main()
