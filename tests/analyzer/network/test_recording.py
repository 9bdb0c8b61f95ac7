"""`analyze record` between real WebSocket clients and servers: the file, the schemas and the live view."""

import json
import os
import shutil
import signal
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from websockets.sync.client import connect

import analyzer
from analyzer.network.relay.recording import RecordingFile
from tests.support import pets, reading
from tests.support.chromium import chromium
from tests.support.paths import ARENA, GAME, PETS
from tests.support.recorder import PATIENCE
from tests.support.servers import GameServer

V2 = "v2.bsatn.spacetimedb"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def serve_pets(connection):
    connection.send(pets.greeting())
    for call in connection:
        number = int.from_bytes(call[1:5], "little")
        connection.send(pets.committed(number, pets.change("pet", [pets.pet(number)])))


def join(recorder, protocol=V2, database="pets"):
    patience = {"open_timeout": PATIENCE, "close_timeout": PATIENCE, "ping_interval": None}
    return connect(recorder.url(database), subprotocols=[protocol], proxy=None, max_size=None, **patience)


def call(client, number, nick=None):
    client.send(pets.call(number, pets.pet(number, nick)))
    assert client.recv(PATIENCE) == pets.committed(number, pets.change("pet", [pets.pet(number)]))


def play(recorder, calls=3):
    with join(recorder) as client:
        assert client.recv(PATIENCE) == pets.greeting()
        for number in range(calls):
            call(client, number)


def arguments(path):
    return [each.body["args"] for each in analyzer.messages(path) if each.type == "CallReducer"]


@pytest.fixture
def server(closed_later):
    return closed_later(GameServer(serve_pets, {10: PETS.read_text("utf-8")}))


def test_a_game_replayed_over_tls_reads_like_its_capture_with_no_flag(cli, record, authority, closed_later):
    script = [each for each in cli("messages", GAME, "--raw", "--json").records if each["connection"] == 0]
    protocol = reading.report(GAME, schema=ARENA)["connections"][0]["protocol"]

    def act(connection, direction):
        for line in script:
            if line["direction"] == direction:
                connection.send(bytes.fromhex(line["payload"]))
            else:
                assert connection.recv(PATIENCE).hex() == line["payload"]

    schemas = {10: ARENA.read_text("utf-8")}
    server = closed_later(GameServer(lambda served: act(served, "s2c"), schemas, protocol, authority.context))
    recorder = record(server.url, "--ca", authority.path)
    with join(recorder, protocol, "arena") as client:
        act(client, "c2s")
    recorder.wait_for("stored the schema of arena")
    recorder.wait_for(r"connection 0: 127.0.0.1:\d+ asks for arena")
    recorder.wait_for(r"connection 0: the \w+ ended it \(close frame 1000\) after \d+ messages")
    recorder.wait_for(r"0 sockets open, [1-9]\d* messages from clients, [1-9]\d* from the server")

    assert recorder.stop() == cli(recorder.path).out
    assert {request.headers["Host"] for request in server.requests} == {server.host}
    original = [(each.type, each.body) for each in analyzer.messages(GAME, schema=ARENA) if each.connection == 0]
    assert len(original) > 50
    assert sorted(map(repr, original)) == sorted(
        repr((each.type, each.body)) for each in analyzer.messages(recorder.path)
    )
    assert [each["tcp"] for each in reading.report(recorder.path, schema=None)["connections"]] == [None, None]
    assert b"minted-for-the-fetch" not in recorder.path.read_bytes()


def test_the_file_is_private_and_whole_while_it_grows_and_after_a_kill(record, server):
    recorder = record(server.url)
    with join(recorder) as client:
        client.recv(PATIENCE)
        recorder.wait_for("stored the schema")
        call(client, 1, "Rex")
        assert arguments(recorder.path) == [{"id": 1, "nick": "Rex"}]
        call(client, 2)
        recorder.kill()
    assert len(arguments(recorder.path)) == 2
    assert reading.codes(recorder.path) == {}
    assert sys.platform == "win32" or stat.S_IMODE(recorder.path.stat().st_mode) == 0o600


def test_stopping_the_relay_blames_neither_side(record, server):
    recorder = record(server.url)
    with join(recorder) as client:
        client.recv(PATIENCE)
        recorder.stop()
    assert reading.codes(recorder.path) == {}


def test_many_clients_at_once(record, server):
    recorder = record(server.url)
    with ExitStack() as stack, ThreadPoolExecutor(30) as pool:
        clients = [stack.enter_context(each) for each in pool.map(join, [recorder] * 30)]
        assert all(client.recv(PATIENCE) == pets.greeting() for client in clients)
        list(pool.map(lambda client: [call(client, number) for number in range(10)], clients))
    recorder.wait_for("stored the schema")
    recorder.stop()
    assert reading.report(recorder.path, schema=None)["reducers"]["name_pet"]["committed"] == 300
    assert recorder.path.read_bytes().count(b"/schema?version=") == 1


def test_a_republished_schema_is_stored_too(record, server):
    recorder = record(server.url)
    play(recorder, 1)
    recorder.wait_for("stored the schema")
    server.schemas = {9: server.schemas[10].replace('"nick"', '"title"')}
    with join(recorder) as client:
        client.recv(PATIENCE)
        recorder.wait_for("stored a new schema")
        call(client, 7, "Sir")
    recorder.stop()
    assert arguments(recorder.path) == [{"id": 0, "nick": None}, {"id": 7, "title": "Sir"}]
    assert b"/schema?version=9 " in recorder.path.read_bytes()


def test_a_slow_schema_does_not_delay_the_client(record, server):
    played = threading.Event()
    server.before_schema = played.wait
    recorder = record(server.url)
    play(recorder, 1)
    played.set()
    recorder.wait_for("stored the schema")
    recorder.stop()
    assert arguments(recorder.path) == [{"id": 0, "nick": None}]


def test_packets_wait_behind_a_kept_place_but_not_without_bound(tmp_path):
    path = tmp_path / "places.pcapng"
    recording = RecordingFile(str(path), print)
    first, second = recording.keep_place(), (recording.add(b"one "), recording.keep_place())[1]
    recording.add(b"two ")
    recording.fill(second, b"B ")
    recording.fill(first, b"A ")
    assert path.read_bytes().endswith(b"A one B two ")
    late = recording.keep_place()
    recording.add(b"x" * 5_000_000)
    assert path.stat().st_size > 5_000_000
    recording.fill(late, b"C")
    recording.close()
    assert path.read_bytes().endswith(b"xC")


def test_a_failed_fetch_is_only_a_note(record, server):
    server.schemas = {}
    recorder = record(server.url)
    play(recorder)
    recorder.wait_for("note: the schema of pets could not be fetched: the server answered 400")
    recorder.stop()
    assert {each["severity"] for each in reading.report(recorder.path, schema=None)["findings"]} == {"note"}


def test_a_finding_shows_while_its_socket_is_open(record, closed_later):
    def misbehave(connection):
        connection.send(pets.greeting())
        connection.send(pets.update(pets.change("pet", [pets.pet(1)]))[:-1])
        connection.recv()

    recorder = record(closed_later(GameServer(misbehave, {})).url)
    with join(recorder):
        recorder.wait_for("connection 0: error: truncated: The server sent a message that ends too early.")
    assert pets.TOKEN not in recorder.said


@on_linux
@pytest.mark.parametrize("fate", ["SIGSTOP", "SIGKILL"])
def test_the_relay_outlives_its_decoder(record, server, fate):
    recorder = record(server.url)
    play(recorder)
    recorder.wait_for("asks for pets")
    own = recorder.process.pid
    os.kill(int(Path(f"/proc/{own}/task/{own}/children").read_text()), getattr(signal, fate))
    play(recorder, 500)
    if fate == "SIGKILL":
        recorder.wait_for("the live view has stopped")
    assert "name_pet" in recorder.stop()
    assert len(arguments(recorder.path)) == 503


@on_linux
def test_a_full_disk_ends_the_recording_but_not_the_relay(record, server):
    import resource

    recorder = record(server.url)
    play(recorder)
    recorder.wait_for("stored the schema")
    resource.prlimit(recorder.process.pid, resource.RLIMIT_FSIZE, (recorder.path.stat().st_size + 5000,) * 2)
    play(recorder, 200)
    recorder.wait_for("cannot write: file too large; the recording ends here, but the relay goes on")
    play(recorder)
    recorder.stop()
    assert 3 < len(arguments(recorder.path)) < 200
    assert "capture-cut" not in reading.codes(recorder.path)


def test_no_file_with_anything_in_it_is_replaced(record, server, tmp_path):
    def refusal(path):
        command = [sys.executable, "-m", "analyzer", "record", "--to", server.url, "--listen", "0", "-w", path]
        refused = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
        assert refused.returncode == 2
        return refused.stderr

    first, copy = record(server.url), Path(shutil.copy(GAME, tmp_path))
    play(first)
    assert "another `analyze record` is writing" in refusal(first.path)
    first.stop()
    assert "this file exists" in refusal(first.path) and "this file exists" in refusal(copy)
    assert "needs a plain file" in refusal(tmp_path)
    assert "cannot write: no such file" in refusal(tmp_path / "absent" / "out.pcapng")
    assert (len(arguments(first.path)), copy.read_bytes()) == (3, GAME.read_bytes())


def test_a_recording_that_no_client_came_to_is_used_again(record, server):
    unused = record(server.url)
    unused.stop()
    unused.path.chmod(0o644)
    second = record(server.url, path=unused.path)
    play(second)
    second.stop()
    assert len(arguments(unused.path)) == 3
    assert sys.platform == "win32" or stat.S_IMODE(unused.path.stat().st_mode) == 0o600


@pytest.mark.needs("tshark")
def test_wireshark_sees_websockets_and_sound_tcp(record, server):
    recorder = record(server.url)
    with join(recorder) as client:
        client.recv(PATIENCE)
        call(client, 1, os.urandom(200_000).hex())
    recorder.wait_for("stored the schema")
    recorder.stop()

    def frames(wanted):
        command = ["tshark", "-n", "-o", "ip.check_checksum:TRUE", "-r", recorder.path, "-Y", wanted]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()

    assert len(frames("websocket.opcode == 2")) == 3
    assert len(frames("http.response.code == 200")) == 1
    assert sys.platform != "linux" or len(frames('frame.comment contains "socket to the server"')) >= 2
    assert frames("tcp.analysis.flags || _ws.malformed || ip.checksum.status != 1") == []


@pytest.mark.needs("chromium")
def test_chromium_plays_through_the_relay(record, authority, closed_later, tmp_path):
    ended = threading.Event()

    def serve(connection):
        serve_pets(connection)
        ended.set()

    server = closed_later(GameServer(serve, {10: PETS.read_text("utf-8")}, context=authority.context))
    recorder, page = record(server.url, "--ca", authority.path), tmp_path / "game.html"
    # The page has loaded only when its image has, and that is served once the socket has closed.
    gate = closed_later(GameServer(None, {}))
    gate.before_schema = lambda: ended.wait(PATIENCE)
    page.write_text(
        f"""<img src="http://{gate.host}/schema?version=0"><script>
        const calls = {json.dumps([list(pets.call(number, pets.pet(number, "Rex"))) for number in range(5)])};
        const socket = new WebSocket("{recorder.url()}?token={pets.TOKEN}", "{V2}");
        socket.onmessage = () => calls.length ? socket.send(new Uint8Array(calls.shift())) : socket.close(1000);
        </script>""",
        "utf-8",
    )
    chromium(page, "--dump-dom")
    recorder.wait_for("stored the schema")
    recorder.stop()
    assert arguments(recorder.path) == [{"id": number, "nick": "Rex"} for number in range(5)]
    assert reading.codes(recorder.path) == {}
