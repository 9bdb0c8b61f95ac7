"""The relay between bare sockets: what passes, what is changed, and what is refused."""

import os
import random
import socket
import struct
import sys
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analyzer.network.relay.addresses import ServerUrl, exposures
from analyzer.network.relay.exchanges import Exchanges
from dissectors.core.connection import Endpoint
from tests.support import reading
from tests.support.conversation import frame, http_response, upgrade_request, upgrade_response
from tests.support.packets import C2S, S2C
from tests.support.servers import BareServer, read_exactly, read_head, read_to_end

NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
LOOKS_LIKE_A_REQUEST = b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"
REQUESTS = [
    b"POST /a HTTP/1.1\r\n{host}Content-Length: %d\r\n\r\n%s" % (len(LOOKS_LIKE_A_REQUEST), LOOKS_LIKE_A_REQUEST),
    b"PUT /b HTTP/1.1\r\nTransfer-Encoding:  Chunked\r\n{host}\r\n9;x=y\r\nHost: a\r\n\r\n0\r\nX-Sum: 1\r\n\r\n",
    b"HEAD /c HTTP/1.1\r\nX-Host: kept\r\n{host}\r\n",
]


def with_host(request, host):
    return request.replace(b"{host}", f"Host: {host}\r\n".encode())


@pytest.fixture(params=["plain", "tls"])
def relay(request, record, authority, closed_later):
    server = closed_later(BareServer(authority.context if request.param == "tls" else None))
    return record(server.url, *(["--ca", authority.path] if request.param == "tls" else [])), server


@pytest.fixture
def plain(record, closed_later):
    server = closed_later(BareServer())
    return record(server.url), server


@pytest.fixture
def upgraded(relay, closed_later):
    """The client's end and the server's, of a WebSocket."""
    recorder, server = relay
    client = closed_later(recorder.connect())
    client.sendall(upgrade_request(target="/socket"))
    served = closed_later(server.accept())
    read_head(served)
    served.sendall(upgrade_response())
    assert read_head(client) == upgrade_response()
    return client, served


@given(st.lists(st.integers(1, 60), min_size=1))
def test_only_the_host_changes_however_requests_are_cut(sizes):
    stream, exchanges, sent = b"".join(with_host(each, "relay") for each in REQUESTS), Exchanges("server"), b""
    while stream:
        for size in sizes:
            sent += b"".join(piece.data for piece in exchanges.from_client(stream[:size]))
            stream = stream[size:]
    assert sent == b"".join(with_host(each, "server") for each in REQUESTS)


def test_a_request_with_no_host_gets_one():
    (piece,) = Exchanges("server").from_client(b"GET / HTTP/1.0\r\n\r\n")
    assert piece.data == b"GET / HTTP/1.0\r\nHost: server\r\n\r\n"


def test_host_is_set_on_every_request_and_after_a_refused_upgrade(relay):
    recorder, server = relay
    upgrade = upgrade_request(target="/socket").replace(b"Host: localhost\r\n", b"{host}")
    answers = [
        b"HTTP/1.1 100 Continue\r\n\r\n" + http_response(200, b"HTTP/1.1 101 No\r\n\r\n"),
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nContent-Length: 50\r\n\r\n",
        http_response(401, b"no"),
        upgrade_response(),
    ]
    requests = [*REQUESTS, upgrade, upgrade]
    with recorder.connect() as client:
        client.sendall(b"".join(with_host(each, "relay") for each in requests) + LOOKS_LIKE_A_REQUEST)
        with server.accept() as served:
            for request, answer in zip(requests, answers, strict=True):
                expected = with_host(request, server.host)
                assert read_exactly(served, len(expected)) == expected
                served.sendall(answer)
                assert read_exactly(client, len(answer)) == answer
            assert read_exactly(served, len(LOOKS_LIKE_A_REQUEST)) == LOOKS_LIKE_A_REQUEST


def test_any_bytes_pass_unchanged_after_the_upgrade(upgraded):
    data = random.Random(1).randbytes(3_000_000)
    for sender, receiver in (upgraded, upgraded[::-1]):
        sending = threading.Thread(target=sender.sendall, args=[data])
        sending.start()
        assert read_exactly(receiver, len(data)) == data
        sending.join()


def test_the_server_still_speaks_after_the_client_half_closes(upgraded):
    client, served = upgraded
    client.sendall(b"last")
    client.shutdown(socket.SHUT_WR)
    assert read_to_end(served) == b"last"
    served.sendall(b"after")
    served.close()
    assert read_to_end(client) == b"after"


@pytest.mark.parametrize("relay", ["plain"], indirect=True)
def test_the_client_still_speaks_after_the_server_half_closes(upgraded):
    client, served = upgraded
    served.shutdown(socket.SHUT_WR)
    assert read_to_end(client) == b""
    client.sendall(b"after")
    client.close()
    assert read_to_end(served) == b"after"


@pytest.mark.parametrize("side", [C2S, S2C])
def test_a_reset_is_passed_on_and_recorded(relay, upgraded, side):
    upgraded[side].setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, NO_LINGER)
    upgraded[side].close()
    with pytest.raises(ConnectionResetError):
        socket.socket.recv(upgraded[1 - side], 100)  # below TLS, which would call it an end
    relay[0].wait_for(f"the {('client', 'server')[side]} ended it \\(RST\\)")


@pytest.mark.parametrize("side", [C2S, S2C])
def test_a_reader_that_stops_holds_the_sender_up(upgraded, side):
    sender, receiver, piece, sent = upgraded[side], upgraded[1 - side], frame(bytes(60_000), masked=side == C2S), 0
    sender.settimeout(1)
    with pytest.raises(TimeoutError):
        while sent < 200_000_000:  # far more than the system's buffers take
            sender.sendall(piece)
            sent += len(piece)
    assert read_exactly(receiver, sent) == piece * (sent // len(piece))


@pytest.mark.parametrize("line", ["GET http://{other}/ HTTP/1.1", "CONNECT {other} HTTP/1.1"])
def test_it_is_no_proxy(plain, closed_later, line):
    (recorder, server), other = plain, closed_later(BareServer())
    with recorder.connect() as client:
        client.sendall(f"{line}\r\nHost: {{other}}\r\n\r\n".format(other=other.host).encode())
        assert read_to_end(client).startswith(b"HTTP/1.1 400 ")
    recorder.wait_for("refused the client at .*: it asked for a proxy")
    assert not other.was_reached()
    assert not server.was_reached()


def test_no_redirect_is_followed_for_a_client_or_a_schema(plain, closed_later):
    (recorder, server), other = plain, closed_later(BareServer())
    redirect = http_response(307, extra=f"Location: {other.url}/\r\n")
    with recorder.connect() as client:
        client.sendall(upgrade_request().replace(b"localhost", other.host.encode()))
        for _ in ("the upgrade", "version 10", "version 9"):
            with server.accept() as served:
                assert f"Host: {server.host}\r\n".encode() in read_head(served)
                served.sendall(redirect)
        assert read_to_end(client) == redirect
    recorder.wait_for("note: the schema of pets could not be fetched: the server answered 307")
    assert not other.was_reached()


@pytest.mark.parametrize(
    ("opening", "cause"),
    [(b"\x16\x03\x01\x02\x00\x01", "it began TLS"), (b"GET /?token=hush-hush x y\r\n\r\n", "no HTTP/1.1 request")],
)
def test_what_is_no_request_is_explained(plain, opening, cause):
    with plain[0].connect() as client:
        client.sendall(opening)
        assert cause.encode() in read_to_end(client)
    plain[0].wait_for(cause)
    assert "hush" not in plain[0].said


def answer_to_an_upgrade(recorder):
    with recorder.connect() as client:
        client.sendall(upgrade_request())
        return read_to_end(client).decode()


def test_an_unreachable_server_is_a_502_in_the_report_too(record):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        recorder = record(f"ws://127.0.0.1:{unused.getsockname()[1]}")
        assert answer_to_an_upgrade(recorder).startswith("HTTP/1.1 502 ")
    recorder.wait_for(r"cannot reach ws://127.0.0.1:\d+: ")
    assert "upgrade-refused" in recorder.stop()
    assert reading.codes(recorder.path) == {"upgrade-refused": 1}


def test_a_relay_to_itself_does_not_loop(record):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with record(f"ws://127.0.0.1:{port}", "--listen", port).connect() as client:
        client.sendall(LOOKS_LIKE_A_REQUEST)
        assert b"the relay's own address" in read_to_end(client)


@pytest.mark.parametrize("fault", ["unknown authority", "wrong name"])
def test_a_certificate_is_verified(record, authority, closed_later, fault):
    server = closed_later(BareServer(authority.context))
    by_address = server.url.replace("localhost", "127.0.0.1")
    recorder = record(by_address, "--ca", authority.path) if fault == "wrong name" else record(server.url)
    with recorder.connect() as client:
        client.sendall(LOOKS_LIKE_A_REQUEST)
        with pytest.raises(OSError):
            server.accept().recv(1)
        assert read_to_end(client).startswith(b"HTTP/1.1 502 ")
    recorder.wait_for("its certificate was refused .*--ca")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the system's trust is in no file")
def test_the_system_trust_is_the_default(record, authority, closed_later):
    server = closed_later(BareServer(authority.context))
    with record(server.url, env=os.environ | {"SSL_CERT_FILE": str(authority.path)}).connect() as client:
        client.sendall(LOOKS_LIKE_A_REQUEST)
        with server.accept() as served:
            assert server.host.encode() in read_head(served)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--to", "localhost:3000"], "expected an http, https, ws or wss URL"),
        (["--to", "ws://localhost:99999"], "host or port is invalid"),
        (["--to", "ws://localhost/v1/database/x/subscribe?token=hush"], "only the scheme, host and port"),
        (["--to", "ws://me:hush@localhost"], "only the scheme, host and port"),
        (["--to", "ws://localhost", "--ca", __file__], "--ca is for a server that speaks TLS"),
        (["--to", "wss://localhost", "--ca", __file__], "needs a certificate in PEM form"),
        (["--to", "wss://localhost", "--ca", "absent.pem"], "absent.pem: no such file"),
        (["--to", "ws://localhost", "--listen", "here"], "expected [HOST:]PORT"),
    ],
)
def test_wrong_usage_is_one_line_and_writes_nothing(cli, tmp_path, flags, complaint):
    outcome = cli("record", "-w", tmp_path / "out.pcapng", *flags)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert complaint in outcome.err
    assert "hush" not in outcome.err
    assert not list(tmp_path.iterdir())


def test_a_port_in_use_is_named(cli, tmp_path, closed_later):
    server = closed_later(BareServer())
    outcome = cli("record", "--to", server.url, "-w", tmp_path / "out.pcapng", "--listen", server.port)
    assert outcome.status == 2
    assert f"cannot listen on {server.port}: " in outcome.err


@pytest.mark.parametrize(
    ("host", "url", "warned"),
    [
        ("127.0.0.1", "ws://localhost:3000", []),
        ("::1", "wss://pets.example", []),
        ("0.0.0.0", "wss://pets.example", ["0.0.0.0:3001 is not loopback"]),
        ("127.0.0.1", "http://pets.example:80", ["tokens go on to ws://pets.example without TLS"]),
    ],
)
def test_what_leaves_the_machine_in_clear_is_warned_of(host, url, warned):
    warnings = exposures(Endpoint.of(host, 3001), ServerUrl.parse(url))
    assert [each.replace(";", ",").partition(",")[0] for each in warnings] == warned
