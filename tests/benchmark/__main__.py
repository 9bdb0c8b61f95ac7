"""Measures speed and memory. Run `python -m tests.benchmark --help` in the checkout."""

import argparse
import json
import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path
from typing import NamedTuple

from tests.benchmark import browser, traffic
from tests.support.paths import ARENA, GAME, PETS, SENSORS_LT, SENSORS_SBS

ANALYZE = str(Path(sys.executable).with_name("analyze"))
ROWS = {
    "report": "report {capture}",
    "messages": "messages {capture}",
    "messages-json": "messages --json {capture}",
    "messages-filter": "messages -Y 'row.mass > 98' {capture}",
    "rows": "rows {capture}",
    "rows-json": "rows --json {capture}",
    "rows-csv": "rows --csv {capture}",
    "rows-filter": "rows -Y 'row.id == 5' {capture}",
    "state": "state --json {capture}",
    "check": "check {capture}",
    "trace": "trace --table {table} {capture}",
    "trace-filter": "trace --table {table} -Y 'row.id == 5' {capture}",
    "compare": "compare {capture} {capture}",
    "html": "html {capture} --output {page}",
}
SHAPES = {
    "game": (traffic.game, 120_000, "messages"),
    "one-client": (lambda file, size: traffic.game(file, size, clients=1), 120_000, "messages"),
    "ticks": (traffic.ticks, 480, "ticks"),
    "snapshot": (traffic.snapshot, 400_000, "rows"),
    "one-message": (traffic.one_message, 10_000_000, "bytes"),
    "short-connections": (traffic.short_connections, 5000, "connections"),
    "unrelated": (traffic.unrelated, 20_000, "packets"),
}


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    mebibytes: float  # at the peak


def measure(command):
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, browser.mebibytes(usage))


def medians(commands, runs):
    """The commands take turns, so that a slow spell of the machine falls on all alike."""
    samples = [[measure(command) for command in commands] for _ in range(runs)]
    return [Cost(*map(statistics.median, zip(*each, strict=True))) for each in zip(*samples, strict=True)]


def ours(capture, schema=ARENA):
    return [ANALYZE, capture, "--schema", schema, "--json"]


def _pairs(options):
    return [
        (Path(capture), schema or ARENA) for capture, _, schema in (each.partition("=") for each in options.captures)
    ]


def compare(options):
    names = [name for name in ROWS if name in (options.rows or ROWS)]
    columns = {capture.name: _ratios(capture, schema, names, options) for capture, schema in _pairs(options)}
    print("| Wall time, processor time, memory |", " | ".join(columns), "|\n|---|" + "---|" * len(columns))
    for row, name in enumerate(["tshark", *names]):
        print(f"| {name} |", " | ".join(column[row] for column in columns.values()), "|")


def _ratios(capture, schema, names, options):
    """`check` keeps its baseline beside the capture, so the capture is linked into a scratch folder."""
    with tempfile.TemporaryDirectory() as scratch:
        link = Path(scratch, "capture.pcap")
        link.symlink_to(capture.absolute())
        tables = json.loads(subprocess.check_output(ours(link, schema)))["tables"]
        busiest = max(tables, key=lambda name: tables[name]["bytes"])
        if "check" in names:
            measure([ANALYZE, "check", "--update", link, "--schema", schema])
        blanks = {"capture": link, "table": busiest, "page": Path(scratch, "page.html")}
        commands = [
            [ANALYZE, *(word.format(**blanks) for word in shlex.split(ROWS[name])), "--schema", schema]
            for name in names
        ]
        peer = ["tshark", "-n", "-r", link, "-d", f"tcp.port=={options.port},http", "-Y", "websocket", "-T", "fields"]
        base, *costs = medians([[*peer, "-e", "data.data"], *commands], options.runs)
    return [
        "{:.2f} s, {:.2f} s, {:.0f} MiB".format(*base),
        *(
            f"{wall / base.seconds:.2f}, {busy / base.processor_seconds:.2f}, {peak:.0f} MiB"
            for wall, busy, peak in costs
        ),
    ]


def view(options):
    for capture, schema in _pairs(options):
        samples = [browser.timings(ANALYZE, capture, schema, options.filter) for _ in range(options.runs)]
        took = browser.Timings(*map(statistics.median, zip(*samples, strict=True)))
        print(
            f"{capture.name}: first screen {took.first_screen:.2f} s, loaded {took.loaded:.1f} s, "
            f"first match {took.first_match:.2f} s, filtered {took.filtered:.2f} s, "
            f"{took.filtered / took.command_line:.2f} times `messages -Y`, {took.mebibytes:.0f} MiB"
        )


def instructions(options):
    valgrind = ["valgrind", "--tool=cachegrind", "--cache-sim=no", f"--cachegrind-out-file={os.devnull}"]
    for capture, schema in _pairs(options):
        command = [sys.executable, ANALYZE, capture, "--schema", schema]
        measure([*command, "-c", 50])  # so that no module is still to be compiled
        run = subprocess.run([*valgrind, *command], env=os.environ | {"PYTHONHASHSEED": "1"}, capture_output=True)
        count = int(re.search(rb"I +refs: +([\d,]+)", run.stderr)[1].replace(b",", b""))
        print(f"{capture.name}: {count / 1e9:.2f} billion instructions")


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
            f"{shape:18} {size:>10,} {unit:12} {small.seconds:5.2f} s {small.mebibytes:4.0f} MiB; "
            f"ten times that {large.seconds:5.2f} s {large.mebibytes:4.0f} MiB; "
            f"ratios {large.seconds / small.seconds:4.1f} and {large.mebibytes / small.mebibytes:.2f}"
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
        for name, cost in zip(commands, medians(list(commands.values()), options.runs), strict=True):
            print(f"{name:24} {cost.seconds:.3f} s")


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
        view: "time a filter in the browser, and the same on the command line",
        instructions: "count the report's instructions with valgrind",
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
        if function in (compare, view, instructions):
            command.add_argument("captures", nargs="+", metavar="CAPTURE[=SCHEMA]")
        if function is view:
            command.add_argument("--filter", default="row.mass > 98", help="it must match some messages, but not all")
        if function is compare:
            command.add_argument("--rows", nargs="+", choices=ROWS, metavar="ROW", help=f"of {', '.join(ROWS)}")
            command.add_argument("--port", default=3000)
        if function is scaling:
            command.add_argument("--shape", choices=SHAPES)
        if function is build:
            command.add_argument("--shape", choices=SHAPES, default="game")
            command.add_argument("--size", type=int)
        elif function is not instructions:
            command.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    options.run(options)


main()
