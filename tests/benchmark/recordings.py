"""How time and memory grow with a HAR or a NetLog: `python -m tests.benchmark.recordings [CALLS]`."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import logs, pets
from tests.support.conversation import frame, upgrade_request, upgrade_response
from tests.support.packets import C2S, S2C, START
from tests.support.paths import PETS

_RUNS = 3


def messages(calls):
    """Each call renames the one pet, so the cache stays the same size however long the game is."""
    row = pets.pet(0)
    yield from (
        (S2C, pets.greeting()),
        (C2S, pets.subscribe(1, "SELECT * FROM pet")),
        (S2C, pets.applied(1, pet=[row])),
    )
    for number in range(1, calls + 1):
        old, row = row, pets.pet(0, f"name {number} " * 10)
        yield C2S, pets.call(number, row)
        yield S2C, pets.committed(number, pets.change("pet", [row], [old]))


def har_pieces(calls):
    """All in one entry, which is the hard case for memory."""
    before, _, after = logs.har([logs.socket([])]).decode().rpartition("[]")
    yield before + "["
    for index, (direction, payload) in enumerate(messages(calls)):
        yield ",\n" * bool(index) + json.dumps(
            logs.har_message(logs.BEGIN + index / 1000, direction, payload), indent=2
        )
    yield "]" + after


def netlog_pieces(calls):
    def events():
        yield logs.netlog_event("TCP_CONNECT", 1, START, 2, remote_address="127.0.0.1:3000")
        yield logs.netlog_transfer(1, START, C2S, upgrade_request())
        yield logs.netlog_transfer(1, START, S2C, upgrade_response())
        for index, (direction, payload) in enumerate(messages(calls)):
            yield logs.netlog_transfer(1, START + index * 1000, direction, frame(payload, masked=direction == C2S))

    return logs.netlog_lines(events())


def measure(path, calls):
    """Processor seconds and peak MiB of one whole run."""
    command = [sys.executable, "-m", "analyzer", str(path), "--schema", str(PETS), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        report = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    assert report["reducers"]["name_pet"]["committed"] == calls and report["verdict"]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10))


def main(calls=20_000):
    with tempfile.TemporaryDirectory() as scratch:
        for name, pieces in (("HAR", har_pieces), ("NetLog", netlog_pieces)):
            figures = []
            for count in (calls, 10 * calls):
                path = Path(scratch, "recording.json")
                with path.open("w") as file:
                    file.writelines(pieces(count))
                seconds, memory = min(measure(path, count) for _ in range(_RUNS))
                figures.append((seconds, memory))
                size = f"{path.stat().st_size / 1e6:7.1f} MB {2 * count + 3:9,} messages"
                print(f"{name:7}{size} {seconds:6.2f} s {memory:5.0f} MiB")
            time, memory = (large / small for small, large in zip(*figures, strict=True))
            print(f"{name:7}ten times the size: {time:.1f} times the time, {memory:.2f} times the memory")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
