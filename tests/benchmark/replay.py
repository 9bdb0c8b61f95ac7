"""Whether 100 copies of a player keep their schedule on one core: `python -m tests.benchmark.replay [COPIES...]`."""

import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from tests.support import pets
from tests.support.kennel import Kennel
from tests.support.packets import pcap

SECONDS, CALLS_A_SECOND = 20, 10


def player():
    """Every call names the player, so every message has to be built again for each copy."""
    talk = pets.subscribed()
    for number in range(SECONDS * CALLS_A_SECOND):
        talk.link.wait(1 / CALLS_A_SECOND - 0.0004)
        talk.client(pets.call(number, pets.u32(number) + pets.IDENTITY, "pat")).server(pets.committed(number))
    return pcap(talk.close().segments)


def keep_to_core(index):
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [sorted(os.sched_getaffinity(0))[index]])


def run_server(addresses):
    keep_to_core(-1)
    addresses.put(Kennel().url)
    threading.Event().wait()


def measure(path, url, copies):
    command = [sys.executable, "-m", "analyzer", "replay", path, "--to", url, "--copies", str(copies), "--json"]
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    ran = subprocess.run(command, capture_output=True, check=True, preexec_fn=lambda: keep_to_core(0))
    after, took, document = (
        resource.getrusage(resource.RUSAGE_CHILDREN),
        time.perf_counter() - began,
        json.loads(ran.stdout),
    )
    used, late = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, document["late_ms"]
    print(
        f"{copies} copies, {document['outcomes']:,} outcomes: {used:.1f} s of processor in {took:.1f} s; late by "
        f"{late['p50']:.1f} ms (median), {late['p99']:.1f} ms (p99), {late['max']:.1f} ms (most); "
        f"{'fell behind' if document['fell_behind'] else 'kept up'}"
    )


def main():
    addresses = multiprocessing.Queue()
    multiprocessing.Process(target=run_server, args=[addresses], daemon=True).start()
    with tempfile.TemporaryDirectory() as folder:
        path, url = Path(folder) / "player.pcap", addresses.get()
        path.write_bytes(player())
        for copies in map(int, sys.argv[1:] or [100]):
            measure(path, url, copies)


if __name__ == "__main__":
    main()
