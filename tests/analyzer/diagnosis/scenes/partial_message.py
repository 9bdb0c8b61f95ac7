from tests.analyzer.diagnosis.props import SCHEMA_ROUTE, dial, playing
from tests.analyzer.diagnosis.staging import NO_SCHEMA, File, shows, twin
from tests.support.conversation import frame, http_request, http_response
from tests.support.packets import C2S, S2C
from tests.support.pets import change, pet, update
from tests.support.tls_records import SealedLink, opaque

_UPDATE = frame(update(change("pet", [pet(2)])))


@shows("partial-message", 1, 10)
@twin("partial-message", len(_UPDATE))
def recording_stops_after(size):
    return playing().link.send(S2C, _UPDATE[:size])


@shows("partial-message")
def client_leaves_meanwhile():
    return playing().link.send(S2C, _UPDATE[:10]).hang_up()


@shows("partial-message")
def server_hangs_up_in_a_body():
    link = dial().connect().send(C2S, http_request("GET", SCHEMA_ROUTE))
    return link.send(S2C, http_response(200, b" " * 99)[:-9]).hang_up(S2C), NO_SCHEMA


@shows("partial-message")
def recording_stops_in_a_tls_record():
    talk = playing(SealedLink(dial().connect()))
    return talk.link.tcp.send(S2C, opaque(60)[:20]), "--keylog", File("keys.log", SealedLink.KEY_LOG)


@shows("partial-message")
def recording_stops_in_a_fragment():
    return playing().link.send(S2C, frame(update(change("pet", [pet(2)])), fin=False)[:10])


@shows("partial-message")
def recording_stops_in_an_upload():
    request = http_request("POST", "/v1/database/pets/sql?confirmed=true", b"SELECT 1")
    return playing().segments + dial(1).connect().send(C2S, request[:-2]).segments
