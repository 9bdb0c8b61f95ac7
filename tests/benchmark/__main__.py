"""Measures speed and memory. Run `python -m tests.benchmark --help` in the checkout."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

from tests.benchmark import traffic
from tests.support.paths import ARENA, GAME, PETS, SENSORS_LT, SENSORS_SBS

ANALYZE = str(Path(sys.executable).with_name("analyze"))
COMMANDS = ("report", "messages", "messages --json", "rows", "rows --json", "rows --csv", "state --json", "check")
SHAPES = {
    "game": (traffic.game, 120_000, "messages"),
    "one-client": (lambda file, size: traffic.game(file, size, clients=1), 120_000, "messages"),
    "ticks": (traffic.ticks, 480, "ticks"),
    "snapshot": (traffic.snapshot, 400_000, "rows"),
    "one-message": (traffic.one_message, 10_000_000, "bytes"),
    "short-connections": (traffic.short_connections, 5000, "connections"),
    "unrelated": (traffic.unrelated, 20_000, "packets"),
}


def measure(command):
    """Seconds of wall time, and peak memory in MiB."""
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)


def medians(commands, runs):
    """The commands take turns, so that a slow spell of the machine falls on all alike."""
    samples = [[measure(command) for command in commands] for _ in range(runs)]
    return [tuple(map(statistics.median, zip(*each, strict=True))) for each in zip(*samples, strict=True)]


def ours(capture, schema=ARENA):
    return [ANALYZE, capture, "--schema", schema, "--json"]


def compare(options):
    """`check` keeps its baseline beside the capture, so the capture is linked into a scratch folder."""
    with tempfile.TemporaryDirectory() as scratch:
        columns = {}
        for number, pair in enumerate(options.captures):
            capture, _, schema = pair.partition("=")
            link = Path(scratch, f"{number}.pcap")
            link.symlink_to(Path(capture).absolute())
            columns[Path(capture).name] = _ratios(link, schema or ARENA, options)
    print("| |", " | ".join(columns), "|\n|---|" + "---|" * len(columns))
    for row, name in enumerate(["tshark", *COMMANDS]):
        print(f"| {name} |", " | ".join(column[row] for column in columns.values()), "|")


def _ratios(capture, schema, options):
    peer = ["tshark", "-n", "-r", capture, "-d", f"tcp.port=={options.port},http", "-Y", "websocket", "-T", "fields"]
    measure([ANALYZE, "check", "--update", capture, "--schema", schema])
    commands = [[ANALYZE, *command.split(), capture, "--schema", schema] for command in COMMANDS]
    (base, peer_memory), *results = medians([[*peer, "-e", "data.data"], *commands], options.runs)
    return [
        f"{base:.2f} s, {peer_memory:.0f} MiB",
        *(f"{time / base:.2f}, {memory:.0f} MiB" for time, memory in results),
    ]


def build(options):
    write, usual, _ = SHAPES[options.shape]
    with open(options.capture, "wb") as file:
        write(file, options.size or usual)


def scaling(options):
    for shape, (_, size, unit) in SHAPES.items():
        if options.shape not in (None, shape):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            files = [Path(scratch, str(factor)) for factor in (1, 10)]
            for path in files:  # in a process of its own, since a child's peak memory starts at its parent's
                measure(
                    [
                        sys.executable,
                        "-m",
                        "tests.benchmark",
                        "build",
                        path,
                        "--shape",
                        shape,
                        "--size",
                        size * int(path.name),
                    ]
                )
            small, large = medians([ours(path, PETS if shape == "snapshot" else ARENA) for path in files], options.runs)
        print(
            f"{shape:18} {size:>10,} {unit:12} {small[0]:5.2f} s {small[1]:4.0f} MiB; ten times that "
            f"{large[0]:5.2f} s {large[1]:4.0f} MiB; ratios {large[0] / small[0]:4.1f} and {large[1] / small[1]:.2f}"
        )


def startup(options):
    commands = {
        "import scapy.utils": [sys.executable, "-c", "import scapy.utils"],
        "--help": [ANALYZE, "--help"],
        "decode, BSATN": [ANALYZE, "decode", "--schema", ARENA, "--type", "entity", "--hex", "00" * 16],
        "decode, SBS": [ANALYZE, "decode", "--schema", SENSORS_SBS, "--type", "Sensors.Ask", "--hex", "80"],
        "decode, Lutra": [ANALYZE, "decode", "--schema", SENSORS_LT, "--type", "Ask", "--hex", "08" + "00" * 7],
        "a small capture": ours(GAME),
    }
    with tempfile.NamedTemporaryFile("w", suffix=".json") as schema:
        json.dump(traffic.wide_schema(tables=500, columns=64), schema)
        schema.flush()
        commands[f"the same, {schema.tell() / 1e6:.1f} MB schema"] = ours(GAME, schema.name)
        for name, (seconds, _) in zip(commands, medians(list(commands.values()), options.runs), strict=True):
            print(f"{name:24} {seconds:.3f} s")


def sbs(options):
    import hat.sbs

    from tests.support.types import sbs_codec

    definition = "Array(Record { id: Integer, name: String, level: Float, on: Boolean })"
    records = [
        {"id": number, "name": f"n{number}", "level": number / 3, "on": number % 2 == 0} for number in range(100_000)
    ]
    repository, codec = hat.sbs.Repository(f"module M\nT = {definition}\n"), sbs_codec(definition)
    data = bytes(repository.encode("M.T", records))
    decoders = {
        "analyze": lambda: codec.decode(data),
        "hat-sbs, Python": lambda: repository.decode("M.T", data, serializer=hat.sbs.PySerializer),
        "hat-sbs, C": lambda: repository.decode("M.T", data, serializer=hat.sbs.CSerializer),
    }
    assert all(decode() == records for decode in decoders.values())
    rounds = [[timeit.timeit(decode, number=1) for decode in decoders.values()] for _ in range(options.runs)]
    best = dict(zip(decoders, map(min, zip(*rounds, strict=True)), strict=True))
    for name, seconds in best.items():
        print(f"{name:16} {seconds:.3f} s, {seconds / best['analyze']:.1f} times ours")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmark")
    commands = parser.add_subparsers(required=True)
    purposes = {
        compare: "time every command and tshark in turn, and print the ratios",
        build: "write a capture of any size",
        scaling: "time each shape of capture at two sizes",
        startup: "time the short commands",
        sbs: "decode SBS beside hat-sbs, which must be installed",
    }
    for function, purpose in purposes.items():
        command = commands.add_parser(function.__name__, help=purpose)
        command.set_defaults(run=function)
        if function is build:
            command.add_argument("capture")
        if function is compare:
            command.add_argument("captures", nargs="+", metavar="CAPTURE[=SCHEMA]")
            command.add_argument("--port", default=3000)
        if function is scaling:
            command.add_argument("--shape", choices=SHAPES)
        if function is build:
            command.add_argument("--shape", choices=SHAPES, default="game")
            command.add_argument("--size", type=int)
        else:
            command.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    options.run(options)


main()
