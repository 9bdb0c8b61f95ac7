"""One function for each parser. Each takes any bytes and must neither raise nor hang."""

import atexit
import contextlib
import functools
import gzip
import os
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path

from analyzer.analysis import Analysis
from analyzer.corpus.discovery import captures_under
from analyzer.diagnosis.summary import Summary
from analyzer.filters.catalog import Catalog
from analyzer.filters.compiler import compile_filter
from analyzer.filters.fields import Subject
from analyzer.inputs.options import Options
from analyzer.inputs.schemas import load_schemas
from analyzer.report.document import report_document
from analyzer.report.listings.changes import row_changes, runs_in
from analyzer.report.listings.fieldtree import FieldTree
from analyzer.report.listings.lines import message_line
from analyzer.report.listings.messages import message_json_lines
from analyzer.report.listings.records import Records
from analyzer.report.listings.rows import CsvRowLines, JsonRowLines, TextRowLines
from analyzer.report.listings.schema import schema_document
from analyzer.report.summary.text import TextReport
from analyzer.report.terminal import Painter, to_json
from analyzer.sources.chain import Chain, GapCause
from analyzer.sources.pcap.source import PcapSource
from analyzer.sources.source import CaptureFacts
from analyzer.sources.tcp.connections import Connections
from dissectors.base.errors import DecodeError, InputError
from dissectors.base.limits import MIB, Limits
from dissectors.core.connection import Connection, Endpoint, LinkFacts, SessionFacts
from dissectors.core.events import WireMessage
from dissectors.core.scope import Scope, Settings
from dissectors.protocols.schemas import Schemas
from dissectors.protocols.spacetimedb.dialects.catalog import BY_NAME
from dissectors.protocols.spacetimedb.session import Session
from dissectors.wire.codec import BinaryCodec
from dissectors.wire.tree import Buffer
from tests.support import http2, logs, pets
from tests.support.agreement import assert_fast_path_agrees
from tests.support.conversation import through_socks
from tests.support.packets import Tcp, nflog, pcap, pcapng, wifi
from tests.support.paths import ARENA, ARENA_V9, CAPTURES, GAME, PETS, SENSORS_LT, SENSORS_SBS

# Low, so that a run reaches them often and stays quick.
LIMITS = Limits(
    message_size=MIB,
    inflated_size=MIB,
    depth=40,
    items=5000,
    free_items=2000,
    integer_size=40,
    reassembly=50_000,
    pending_calls=8,
)
RECORDS, PAINT = Records(show_secrets=False), Painter(False)

SBS = """module M
T = Array(Choice { a: Integer, b: Record { s: String, f: Float, t: T }, c: Array(None),
  d: Pair(Bytes) })
Pair(x) = Tuple { l: Maybe(x), r: Boolean }"""
LUTRA = """type T: [enum {a: Int16?, b: {s: Text, f: Float32, t: T}, c: [{}], d: m::L}]
module m { import super::T as U  @x("y") type L: enum {stop, go: {Bool, L}} func f(x: U) -> x + 1 }"""


@functools.cache
def _scratch():
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    return folder


def _file(name, data):
    path = os.path.join(_scratch(), name)
    with open(path, "wb") as file:
        file.write(data)
    return path


@functools.cache
def _known():
    keylog = _file("keys", b"".join(path.read_bytes() for path in sorted(CAPTURES.glob("tls/*.keylog"))))
    schemas = (str(ARENA), f"pets={PETS}", str(SENSORS_SBS), str(SENSORS_LT))
    return Options(schemas, keylog, ("7373=lutra:Ask,Reading",), limits=LIMITS).load()


def _show(event):
    if type(event) is WireMessage:
        to_json(RECORDS.message(event))
        message_line(event, RECORDS, 0)
        if len(event.content.data) < 600:
            tree = FieldTree.of_message(event.content, show_secrets=False)
            list(tree.lines(PAINT)), list(tree.hex(PAINT))
            for style in (TextRowLines, JsonRowLines, CsvRowLines):
                list(style(RECORDS).blocks([event], runs_in))
            assert next(message_json_lines([event], RECORDS)) == to_json(RECORDS.message(event))


@contextlib.contextmanager
def _audited():
    """Fresh settings, and somewhere to send events that audits and prints them."""
    known, summary = _known(), Summary(CaptureFacts(), _known())
    summary.listener = _show
    yield Settings(LIMITS, known.provided, known.keys, known.decode_as, shared=_decoders()), summary.accept
    summary.finish()
    list(TextReport(report_document(summary, False), PAINT, 80).lines(["fuzz"]))


@functools.cache
def _decoders():
    return {}


def _connection(port=3000, database=None, **more):
    return Connection(
        0,
        Endpoint(bytes(4), 50000),
        Endpoint(bytes(4), port),
        (1, 0),
        LinkFacts(**more),
        session=SessionFacts(database=database),
    )


def capture(data):
    """Every kind of recording, links, IP and tunnels, with all that follows."""
    with contextlib.suppress(InputError):
        summary = Analysis([_file("capture", data)], Options(limits=LIMITS)).run()
        list(TextReport(report_document(summary, False), PAINT, 80).lines(["fuzz"]))


def tcp(data):
    """Every four bytes pick a segment of a sound conversation, and trim, delay or re-flag it."""
    segments, time = _sound_segments(), 0
    with _audited() as (settings, emit):
        connections = Connections(lambda connection: Chain(connection, settings, emit), LIMITS.reassembly)
        for number, (pick, trim, odd, delay) in enumerate(zip(*[iter(data)] * 4, strict=False), 1):
            each = segments[pick % len(segments)].part(trim % 16 * (trim > 127), None)
            flags, missing = odd & 0x17 if odd > 191 else each.flags, odd if 127 < odd < 160 else 0
            key = bytes(8) + each.source[1].to_bytes(2) + each.destination[1].to_bytes(2)
            segment = (
                key,
                (each.sequence + (odd << 24) * (odd == 170)) % 2**32,
                each.ack,
                flags,
                each.payload,
                missing,
                trim,
            )
            time += delay**4
            connections.expire(time)
            if key not in connections.flows or not connections.flows[key].add_expected((number, time), segment):
                connections.add((number, time), segment)
        for stream in connections.still_open():
            stream.close()


@functools.cache
def _sound_segments():
    return pets.busy(Tcp(mss=90).connect(), calls=4).close().segments


_CUT = b"\xfe\xed"


def stream(data):
    """Everything between TCP and messages. Chunks end in a marker and start with direction and gap bits."""
    with _audited() as (settings, emit):
        opening = data[0] if data else 0
        chain = Chain(
            _connection(7373 if opening & 2 else 3000, from_start=not opening & 1, seen=[True, True]), settings, emit
        )
        for number, chunk in enumerate(filter(None, data[1:].split(_CUT)), 1):
            if chunk[0] & 2:
                chain.gap(chunk[0] & 1, (number, number), chunk[0] >> 2 or 1, GapCause.LOST)
            if chunk[1:]:
                chain.data(chunk[0] & 1, (number, number), chunk[1:])
        chain.close((10**6, 10**6))


def message(data):
    """The first byte picks a dialect and a direction; the rest is one WebSocket message."""
    if not data:
        return
    dialect, direction = list(BY_NAME.values())[data[0] // 2 % len(BY_NAME)], data[0] & 1
    with _audited() as (settings, emit):
        scope = Scope(_connection(database="pets" if data[0] & 0x80 else None), settings, emit)
        Session(scope, dialect).message(direction, dialect.json, data[1:], len(data))
    assert_fast_path_agrees(_message_codec(dialect.messages[direction]), data[1 + (direction and dialect.enveloped) :])


@functools.cache
def _message_codec(construct):
    return BinaryCodec(construct, LIMITS)


@functools.cache
def _value_codec(format_name):
    schemas = load_schemas([str(ARENA), _file("t.sbs", SBS.encode()), _file("t.lt", LUTRA.encode())], LIMITS)
    return schemas.codec(
        format_name, {"sbs": "M.T", "lutra": "T", "bsatn": "[chest]"}.get(format_name, "player"), LIMITS
    )


def _exercise(codec, data):
    if isinstance(codec, BinaryCodec):
        assert_fast_path_agrees(codec, data)
    list(FieldTree(codec.tree(Buffer("", data)), show_secrets=False).lines(PAINT))
    with contextlib.suppress(DecodeError):
        decoded = codec.decode(data)
        to_json(decoded)
        assert codec.decode(codec.encode(decoded)) == decoded


def value(format_name, data):
    _exercise(_value_codec(format_name), data)


def schema(suffix, data):
    """A schema that loads must also list, and decode something with each of its types."""
    with contextlib.suppress(InputError):
        schemas = load_schemas([_file(f"fuzzed.{suffix}", data)], LIMITS)
        to_json(schema_document(schemas))
        Catalog(schemas).schema_fields(("args", "row"))
        language = schemas.sbs or schemas.lutra or schemas.modules.given[None][0]
        for name in language.names()[:6]:
            codec = schemas.codec({"json": "bsatn", "lt": "lutra"}.get(suffix, suffix), name, LIMITS)
            for payload in (bytes(16), b"\x81" * 9 + b"\x80", b"\x01\0\0\0" * 6):
                assert_fast_path_agrees(codec, payload)


@functools.cache
def _subjects():
    messages = list(Analysis([str(GAME)], Options((str(ARENA),))).messages())
    return [Subject(each, RECORDS) for each in messages[::25]]


def display_filter(data):
    with contextlib.suppress(InputError):
        test = compile_filter(data.decode(errors="replace"), Catalog(_known().part(Schemas)), LIMITS)
        for subject in _subjects():
            assert test(subject) in (True, False)


def _capture_seeds():
    stored = [Path(path).read_bytes() for path in captures_under(str(CAPTURES)) if ".pcap" in path]
    files = [gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data for data in stored]
    return [
        *(data[:5000] for data in files),
        pcapng(_sound_segments()),
        gzip.compress(pcapng(_sound_segments()), mtime=0),
    ]


def _link_seeds():
    return [pcap(_sound_segments()[:8], link_type, frame) for link_type, frame in ((127, wifi), (239, nflog))]


def _log_seeds(write):
    return [write(logs.game(calls=2)), write(logs.refused())]


def _chunked(link):
    return b"\0" + _CUT.join(bytes([each.source[1] < 50000]) + each.payload for each in link.segments if each.payload)


def _http2_seeds():
    peers = http2.Peers().exchange("POST", "/v1/identity/websocket-token", b'{"token":"abc"}')
    pets.busy(peers.stream(padding=3), calls=2).close()
    return [_chunked(peers.link)]


def _socks_seeds():
    return [_chunked(pets.busy(through_socks(Tcp().connect(), password=each), calls=1).link) for each in (True, False)]


def _stream_seeds(*folders):
    for path in (path for folder in folders for path in captures_under(str(CAPTURES / folder))):
        engine, chunks = PcapSource([path], _known(), CaptureFacts(), print), defaultdict(list)
        for _, segment in engine.segments():
            if segment and segment[4]:
                ports = [int.from_bytes(segment[0][at:][:2]) for at in (-4, -2)]
                chunks[max(ports)].append(bytes([ports[0] < ports[1]]) + segment[4])
        engine.close()
        for each in list(chunks.values())[:2]:
            yield bytes([("late" in path) | ("lutra" in path) << 1]) + _CUT.join(each)[:6000]


def _message_seeds():
    for name in (
        "arena.pcap",
        "dialects/v3.pcap.gz",
        "dialects/v1.pcap.gz",
        "dialects/v1-json.pcap",
        "dialects/qs-bridge.pcap",
    ):
        seen = set()
        for each in Analysis([str(CAPTURES / name)], Options()).messages():
            dialect = BY_NAME[each.connection.session.dialect]
            kind = (each.content.type, *(change.table.name for change in each.content.changes))
            if kind not in seen and len(each.content.data) < 2500:
                seen.add(kind)
                first = (
                    list(BY_NAME.values()).index(dialect) * 2
                    + each.direction
                    + 130 * (each.connection.session.database == "pets")
                )
                yield bytes([first]) + bytes(each.direction and dialect.enveloped) + each.content.data


def _value_seeds(format_name):
    rows = [
        RECORDS.row(each, row)
        for each in Analysis([str(GAME)], Options((str(ARENA),))).messages()
        for row in row_changes(each)
    ]
    inner = {"b": {"s": "text", "f": 1.5, "t": [{"c": [[], []]}]}}
    values = {
        "bsatn": [[each["row"]] for each in rows if each["table"] == "chest"][:8],
        "satn-json": [each["row"] for each in rows if each["table"] == "player"][:8],
        "sbs": [[{"a": -300}, inner, {"d": {"l": {"Just": "00ff"}, "r": True}}]],
        "lutra": [[{"a": {"some": 3}}, inner, {"d": {"go": [True, {"stop": []}]}}]],
    }
    return [_value_codec(format_name).encode(each) for each in values[format_name]]


FILTERS = [
    b'type == "CallReducer" && args.mass > 50 or not (malformed xor size <= 0x10)',
    b'all row.id in {1, 2..9.5} and table not in {hit, "chest"} || lower(row.name)[1:2] contains "a"',
    b'error matches "^a.*" ^^ count(body.rows.tables.0) !== 1 && row.blob == aa:bb && severity >= note',
]

# Each name's function, and a function that gives its starting inputs.
TARGETS = {
    "capture": (capture, _capture_seeds),
    "links": (capture, _link_seeds),
    "har": (capture, lambda: _log_seeds(logs.har)),
    "netlog": (capture, lambda: [logs.netlog(pets.busy(calls=2).close().segments, tls=each) for each in (False, True)]),
    "flows": (capture, lambda: _log_seeds(logs.flows)),
    "http2": (stream, _http2_seeds),
    "socks": (stream, _socks_seeds),
    "tcp": (tcp, lambda: [b"".join(bytes([index, 0, 0, 1]) for index in range(len(_sound_segments())))]),
    "tls": (stream, lambda: _stream_seeds("tls")),
    "http-websocket": (stream, lambda: _stream_seeds("dialects", "incidents", "damaged", "formats")),
    "message": (message, _message_seeds),
    **{
        name: (functools.partial(value, name), functools.partial(_value_seeds, name))
        for name in ("bsatn", "satn-json", "sbs", "lutra")
    },
    "module-schema": (
        functools.partial(schema, "json"),
        lambda: [path.read_bytes() for path in (ARENA, ARENA_V9, PETS)],
    ),
    "sbs-schema": (functools.partial(schema, "sbs"), lambda: [SENSORS_SBS.read_bytes(), SBS.encode()]),
    "lutra-schema": (functools.partial(schema, "lt"), lambda: [SENSORS_LT.read_bytes(), LUTRA.encode()]),
    "filter": (display_filter, lambda: FILTERS),
}
