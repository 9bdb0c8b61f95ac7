from tests.analyzer.diagnosis.props import dial, exchange, logged_game, playing
from tests.analyzer.diagnosis.staging import File, shows, twin
from tests.support import logs
from tests.support.conversation import http_request, http_response, upgrade_request
from tests.support.packets import C2S, S2C, in_time_order
from tests.support.tls_records import SealedLink, alert, client_hello, opaque


def _offer(link=None):
    return (link or dial()).connect().send(C2S, client_hello(name=b"pets.example"))


def _secured(number):
    return playing(SealedLink(dial(number).connect(), name=b"pets.example"))


_KEYS = "--keylog", File("keys.log", SealedLink.KEY_LOG)


@shows("tls-failed", 40, 70, 80, 112, 116, 120, 48, 47)
def server_sends_alert(number):
    return _offer().send(S2C, alert(number)).hang_up(S2C)


@shows("tls-failed", 42, 43, 44, 45, 46, 48, 80)
def client_sends_alert(number):
    return SealedLink(dial().connect(), name=b"pets.example").tcp.send(C2S, alert(number)).hang_up()


@twin("tls-failed")
def alert_that_is_only_a_warning():
    return _offer().send(S2C, alert(112, level=1))


@shows("tls-failed", 19)
@twin("tls-failed", 53)
def first_sealed_record_of_size(size):
    return SealedLink(dial().connect()).tcp.send(S2C, opaque(600)).send(C2S, opaque(size)).hang_up()


@shows("tls-failed")
def wss_to_a_plain_port():
    return _offer().send(S2C, http_response(400)).hang_up(S2C)


@shows("tls-failed", S2C)
@twin("tls-failed", C2S)
def hang_up_after_the_hello_by(side):
    return _offer().hang_up(side)


@shows("tls-failed")
def ws_to_a_tls_port():
    return exchange(upgrade_request(), alert(70))


@twin("tls-failed")
def another_programs_request_to_a_tls_port():
    return exchange(http_request("GET", "/"), alert(70))


@shows("tls-failed")
def second_attempt_gets_through():
    return in_time_order(_offer().send(S2C, alert(70)).hang_up(S2C), _secured(1)), *_KEYS


@shows("tls-failed")
def alert_after_the_handshake():
    return _secured(0).link.send(S2C, bytes([2, 116]), kind=21), *_KEYS


@shows("tls-failed", "CERT_AUTHORITY_INVALID", "SSL_PROTOCOL_ERROR")
def browser_says(error):
    return logs.har(logs.refused(f"net::ERR_{error}"))


@twin("tls-failed")
def browser_then_gets_through():
    return logs.har([*logs.refused("net::ERR_SSL_PROTOCOL_ERROR"), logged_game(time=logs.BEGIN + 5)])


@twin("tls-failed")
def browser_meets_a_closed_port():
    return logs.har(logs.refused("net::ERR_CONNECTION_REFUSED"))
