import pytest

from analyzer.sources.logs.failures import failure_of
from dissectors.core.connection import C2S, Obstacle
from tests.support import logs
from tests.support.paths import DATA

OLD = DATA / "logs" / "mitmproxy-6.flows"


def split(data):
    while data:
        length = data[: data.index(b":")]
        end = len(length) + int(length) + 2
        yield data[:end]
        data = data[end:]


@pytest.mark.parametrize(
    ("error", "obstacle"),
    [
        ("[WinError 1225] The remote computer refused the network connection", Obstacle.REFUSED),
        ("[WinError 1225] Der Remotecomputer hat die Netzwerkverbindung abgelehnt", Obstacle.REFUSED),
        ("[Errno 10061] Connect call failed ('127.0.0.1', 3000)", Obstacle.REFUSED),
        ("[Errno 10060] Connect call failed ('192.0.2.1', 3000)", Obstacle.SILENCE),
        ("[WinError 121] The semaphore timeout period has expired", Obstacle.SILENCE),
        ("[WinError 1232] The network location cannot be reached", Obstacle.SILENCE),
        ("[Errno 11001] getaddrinfo failed", Obstacle.UNKNOWN_HOST),
        ("[Errno -3] Temporary failure in name resolution", Obstacle.UNKNOWN_HOST),
        ("[Errno -5] No address associated with hostname", Obstacle.UNKNOWN_HOST),
        ("[WinError 10054] An existing connection was forcibly closed by the remote host", None),
        ("[WinError 1214] The format of the specified network name is invalid", None),
    ],
)
def test_errors_of_the_system(error, obstacle):
    failure = failure_of(error)
    assert (failure and failure.obstacle) == obstacle


def test_a_refusal_on_windows_is_a_failed_connection(cli, save):
    flows = logs.flows(logs.refused("[WinError 1225] The remote computer refused the network connection"))
    assert cli(save(flows), "--json").document["headline"]["code"] == "connect-failed"


@pytest.mark.parametrize("order", [1, -1], ids=["handshake first", "messages first"])
def test_before_version_7_a_socket_is_two_flows(cli, save, order):
    path = save(b"".join(list(split(OLD.read_bytes()))[::order]))
    assert [each["args"]["text"] for each in cli("calls", path, "--json").records] == ["hi 2", "hi 3", "hi 4"]
    report = cli(path, "--json").document
    _, socket = report["connections"]
    assert (report["headline"], socket["database"], socket["ended"]["how"]) == (None, "harbor", "close frame")


def test_a_cut_old_file_keeps_its_messages(cli, save):
    *earlier, socket = split(OLD.read_bytes())
    report = cli(save(b"".join(earlier) + socket[:-3]), "--json").document
    assert (report["messages"]["CallReducer"], report["finding_counts"]["capture-cut"]) == (3, 1)


def test_the_oldest_files_have_a_release_for_a_version_and_nested_addresses(cli, save):
    ends = {
        "version": [2, 0, 2],
        "client_conn": {"address": {"address": ["127.0.0.1", 50000], "use_ipv6": False}},
        "server_conn": {"address": {"address": [b"localhost", 3000], "use_ipv6": False}},
    }
    headers = [(b"Upgrade", b"websocket"), (b"Sec-WebSocket-Protocol", b"v2.bsatn.spacetimedb")]
    request = {"path": b"/v1/database/pets/subscribe", "method": b"GET", "timestamp_start": logs.BEGIN}
    handshake = {"request": request | {"headers": headers}, "response": {"status_code": 101, "headers": headers}}
    messages = [(2, direction == C2S, payload, logs.BEGIN + 1) for direction, payload in logs.busy_messages(2)]
    socket = {"messages": messages, "close_code": "(status code missing)", "close_reason": "unknown status code"}
    flows = [
        logs.tnetstring(ends | handshake | {"type": "http"}),
        logs.tnetstring(ends | socket | {"type": "websocket"}),
    ]
    report = cli(save(b"".join(flows)), "--json").document
    (connection,) = report["connections"]
    assert (connection["client"], connection["server"], connection["ended"]) == (
        "127.0.0.1:50000",
        "localhost:3000",
        None,
    )
    assert report["reducers"]["name_pet"]["committed"] == 2


def test_the_messages_of_a_tcp_flow_are_no_socket(cli, save):
    flow = {"messages": [(True, b"hello", logs.BEGIN)], "type": "tcp", "version": 21}
    report = cli(save(logs.tnetstring(flow)), "--json").document
    assert (report["capture"]["not_tcp"], report["finding_counts"]) == ({"tcp flows": 1}, {"no-traffic": 1})
