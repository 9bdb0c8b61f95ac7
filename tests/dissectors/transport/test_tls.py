import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, ChaCha20Poly1305

from tests.support import packets, pets
from tests.support.conversation import Conversation, frame
from tests.support.packets import C2S, S2C, Tcp
from tests.support.reading import codes, contents, report
from tests.support.tls import Peers, TlsLink
from tests.support.tls_records import expand, greeted, sealed


@pytest.fixture
def expected(save):
    return contents(save(pets.busy()))


@pytest.mark.parametrize(
    "setup",
    [
        {"version": "1.2", "ciphers": "ECDHE-ECDSA-AES128-GCM-SHA256"},
        {"version": "1.2", "ciphers": "ECDHE-ECDSA-AES256-GCM-SHA384"},
        {"version": "1.2", "ciphers": "ECDHE-ECDSA-CHACHA20-POLY1305"},
        {"version": "1.2", "ciphers": "ECDHE-ECDSA-AES128-SHA"},
        {"version": "1.2", "ciphers": "ECDHE-ECDSA-AES256-SHA384"},
        {"version": "1.2", "ciphers": "ECDHE-ECDSA-AES256-SHA", "encrypt_then_mac": False},
        {"version": "1.2", "ciphers": "ECDHE-ECDSA-AES128-SHA256", "encrypt_then_mac": False},
        {"version": "1.3"},
        {"version": "1.3", "server_curve": "secp384r1"},
    ],
    ids=str,
)
def test_real_connections_decrypt_and_so_do_resumed_ones(tmp_path, save, expected, setup):
    peers = Peers(tmp_path, **setup)
    first = pets.busy(TlsLink(peers, Tcp(mss=97).connect())).close()
    resumed = pets.busy(TlsLink(peers, session=first.link.ends[C2S].session)).close()
    assert resumed.link.ends[C2S].session_reused
    for talk in (first, resumed):
        path = save(talk)
        assert contents(path, keylog=peers.keylog) == expected
        assert report(path, keylog=peers.keylog)["finding_counts"] == {}


@pytest.mark.parametrize(("suite", "size", "aead"), [(b"\x13\x02", 48, AESGCM), (b"\x13\x03", 32, ChaCha20Poly1305)])
def test_key_updates(save, suite, size, aead):
    link = greeted(Tcp().connect(), suite)
    secret = bytes(range(size))
    keylog = save(f"SERVER_TRAFFIC_SECRET_0 {'01' * 32} {secret.hex()}\n", "keys")
    link.send(S2C, sealed(secret, 0, 23, Conversation().segments[-1].payload + frame(pets.greeting()), aead))
    for _ in range(2):
        link.send(S2C, sealed(secret, 1, 22, b"\x18\0\0\1\0", aead))
        secret = expand(secret, b"traffic upd", size)
        link.send(S2C, sealed(secret, 0, 23, frame(pets.update()), aead))
    assert [name for name, _ in contents(save(link), keylog=keylog)[1]] == [
        "InitialConnection",
        *["TransactionUpdate"] * 2,
    ]


@pytest.mark.parametrize("version", ["1.2", "1.3"])
def test_decryption_resumes_after_any_lost_segment(tmp_path, save, expected, version):
    peers = Peers(tmp_path, version)
    segments = pets.busy(TlsLink(peers, Tcp(mss=150).connect())).segments
    for lost in range(len(segments) - 30, len(segments) - 3):
        path = save(segments[:lost] + segments[lost + 1 :])
        assert sum(map(len, contents(path, keylog=peers.keylog))) == sum(map(len, expected)) - 1
        assert codes(path, keylog=peers.keylog) == {"capture-gap": 1}


def test_keys_come_from_the_environment_a_saved_log_or_the_end_of_a_pcapng(tmp_path, save, expected, monkeypatch):
    peers = Peers(tmp_path)
    segments = pets.busy(TlsLink(peers)).segments
    log = peers.keylog.read_text()
    assert contents(save(packets.pcapng(segments) + packets.secrets(log.encode()))) == expected
    resaved = save(f"\n{log.upper()}\n\nCLIENT_RANDOM cut sho".replace("\n", " \r\n").encode("utf-16"), "keys.txt")
    assert contents(save(segments), keylog=resaved) == expected
    monkeypatch.setenv("SSLKEYLOGFILE", str(peers.keylog))
    assert contents(save(segments)) == expected
