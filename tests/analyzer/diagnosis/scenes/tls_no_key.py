from tests.analyzer.diagnosis.props import dial, playing
from tests.analyzer.diagnosis.staging import File, shows, twin
from tests.support.packets import S2C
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
