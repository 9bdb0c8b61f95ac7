import json
import tempfile
import zlib
from dataclasses import replace
from pathlib import Path

from analyzer.cli import run
from tests.analyzer.diagnosis.props import (
    DEFLATE,
    TOKEN_ROUTE,
    greeted,
    logged_game,
    netlog,
    playing,
    subscribe,
    without,
)
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import http2, logs
from tests.support.conversation import frame
from tests.support.packets import S2C, pcap
from tests.support.pets import change, pet, update


def _with_updates(link=None):
    return playing(link).server(update(change("pet", [pet(2, "x" * 300)])), update()).close()


@shows("capture-gap")
def packet_dropped():
    return without(_with_updates(), 9)


@twin("capture-gap")
def packets_out_of_order():
    segments = _with_updates().segments
    segments[8:10] = replace(segments[9], time=segments[8].time), replace(segments[8], time=segments[9].time)
    return segments


@shows("capture-gap", 300)
@twin("capture-gap", 500)
def snap_length(size):
    return pcap(_with_updates().segments, snap=size)


@shows("capture-gap")
def scrubbed_copy_of_a_gap():
    with tempfile.TemporaryDirectory() as folder:
        original, copy = Path(folder, "original.har"), Path(folder, "copy.pcapng")
        original.write_text(damaged_har_message(), "utf-8")
        assert run(["scrub", str(original), "-w", str(copy)]) == 0
        return copy.read_bytes()


@shows("capture-gap")
def compression_history_dropped():
    talk, compressor = subscribe(greeted(extra=DEFLATE)), zlib.compressobj(0, wbits=-15)
    message = update(change("pet", [pet(2)]))
    stored = compressor.compress(message) + compressor.flush(zlib.Z_SYNC_FLUSH)
    repeat = bytes.fromhex("02 b1 00 00")  # copies three bytes from earlier messages
    for payload in (stored[:-4], repeat, repeat, repeat):
        talk.link.send(S2C, frame(payload, reserved=0x40))
    return without(talk.close(), 9)


@shows("capture-gap")
def http2_headers_dropped():
    peers = http2.Peers().exchange("POST", TOKEN_ROUTE)
    return without(playing(peers.stream()), 6)


@shows("capture-gap")
def compression_history_before_the_capture():
    segments = compression_history_dropped()
    return segments[5:]


@shows("capture-gap")
def http2_headers_before_the_capture():
    peers = http2.Peers().exchange("POST", TOKEN_ROUTE)
    return logs.netlog(playing(peers.stream()).segments[6:], from_start=False)


@shows("capture-gap")
def attachment_left_behind():
    document = json.loads(logs.har([logged_game()], "Playwright"))
    (entry,) = document["log"]["entries"]
    del entry["_webSocketMessages"]
    entry["_resourceType"], entry["response"]["content"] = "websocket", {"_file": "5d41.jsonl"}
    return json.dumps(document)


@shows("capture-gap")
def damaged_har_message():
    game = logged_game()
    game.messages.append((0.5, S2C, update()))
    document = json.loads(logs.har([game]))
    document["log"]["entries"][0]["_webSocketMessages"][2]["data"] = "%%%"
    return json.dumps(document)


@shows("capture-gap")
def browser_could_not_read():
    talk = playing()
    events = [*logs.netlog_events(talk.segments)]
    return netlog([*events, logs.netlog_event("SOCKET_READ_ERROR", 50000, talk.link.time + 1000, net_error=-21)])


@shows("capture-gap")
def dropped_by_mitmproxy():
    game = logged_game()
    game.messages.append((0.5, S2C, update(), True))
    return logs.flows([game])
