import json

from tests.analyzer.diagnosis.props import SCHEMA_ROUTE, TOKEN_ROUTE, dial, exchange, greeted, pets_schema
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import http2
from tests.support.conversation import http_request, http_response
from tests.support.packets import C2S


@shows("unsupported-protocol", "v1.bin.spacetimedb", "v4.bsatn.spacetimedb")
@twin("unsupported-protocol", "v3.bsatn.spacetimedb")
def agreed_on(protocol):
    return greeted(protocol=protocol)


@shows("unsupported-protocol", "compress")
@twin("unsupported-protocol", "identity")
def schema_encoded_with(coding):
    answer = http_response(200, json.dumps(pets_schema()).encode(), f"Content-Encoding: {coding}\r\n")
    return exchange(http_request("GET", SCHEMA_ROUTE), answer)


@shows("unsupported-protocol")
def undecodable_http2_headers():
    peers = http2.Peers().exchange("POST", TOKEN_ROUTE)
    return peers.link.send(C2S, http2.frame(http2.HEADERS, http2.END_HEADERS, 3, b"\xff\x7f"))


@shows("unsupported-protocol")
def json_on_bare_tcp():
    return dial().connect().send(C2S, b'[7,[0,"Rex"]]'), "-d", "3000=satn-json:pet"
