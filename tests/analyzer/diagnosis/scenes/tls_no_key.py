from tests.analyzer.diagnosis.props import ELSEWHERE, dial, playing
from tests.analyzer.diagnosis.staging import File, shows, twin
from tests.support.packets import S2C, in_time_order
from tests.support.tls_records import CLIENT_RANDOM, SealedLink, opaque


def _game(**how):
    return playing(SealedLink(dial().connect(), name=b"pets.example", **how))


def _keys(text=SealedLink.KEY_LOG):
    return "--keylog", File("keys.log", text)


@twin("tls-no-key")
def right_keys():
    return _game(), *_keys()


@shows("tls-no-key")
def no_key_log():
    return _game()


@shows("tls-no-key")
def keys_of_another_run():
    return _game(), *_keys(SealedLink.KEY_LOG.replace(CLIENT_RANDOM, "07" * 32))


@shows("tls-no-key")
def wrong_keys():
    return _game(), *_keys(SealedLink.KEY_LOG.replace("0203", "ffff"))


@shows("tls-no-key")
def late_start():
    return _game().segments[5:], *_keys()


@shows("tls-no-key")
def unsupported_cipher():
    return _game(suite=b"\x13\x05"), *_keys()


@shows("tls-no-key")
def damaged_record():
    return _game().link.tcp.send(S2C, opaque(60)), *_keys()


@shows(
    "tls-no-key",
    (b"localhost", 5174),
    (b"localhost", 3000),
    (b"maincloud.spacetimedb.com", 443),
    (b"spacetimedb.com", 443),
)
def beside_a_decoded_game(name, port):
    sealed = playing(SealedLink(dial(1, server=("127.0.0.1", port)).connect(), name=name))
    return in_time_order(playing(), sealed)


@shows("tls-no-key", ("127.0.0.1", 443), ("192.0.2.9", 3000), ("192.0.2.9", 443))
def nothing_but_its_address_to_go_by(*server):
    return playing(SealedLink(dial(server=server).connect(), name=b"pets.example"))


@shows("tls-no-key")
def key_log_names_a_connection_elsewhere():
    game = playing(SealedLink(dial(server=ELSEWHERE).connect(), name=b"pets.example"))
    return game, *_keys(SealedLink.KEY_LOG.replace("0203", "ffff"))
