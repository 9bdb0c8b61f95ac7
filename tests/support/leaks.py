"""Ways in which a token that is no JWT can turn up where no token is expected."""

import gzip
import html
import json
from urllib.parse import quote

from tests.support import pets
from tests.support.conversation import Conversation, frame, http_request, http_response, upgrade_request
from tests.support.packets import C2S, S2C, Tcp

OPAQUE = "Zq7xKw2Vn9/Lp4Rt6Ym8+Bc3Dh5Fj1Gs0="
BEARER = f"Authorization: Bearer {OPAQUE}\r\n"
IN_URL = f"/v1/database/pets/subscribe?token={quote(OPAQUE, safe='')}"
V1_JSON, V3 = "v1.json.spacetimedb", "v3.bsatn.spacetimedb"

GREETING = pets.greeting(OPAQUE)
V1_GREETING = b"\x00\x03" + pets.IDENTITY + pets.sized(OPAQUE) + pets.ME[1]
JSON_GREETING = json.dumps(
    {
        "IdentityToken": {
            "identity": {"__identity__": "0x" + pets.IDENTITY[::-1].hex()},
            "token": OPAQUE,
            "connection_id": {"__connection_id__": 2**120},
        }
    }
)


def traces(secret, data, width=7):
    """The parts of a secret that are in `data`: as text, or in hex, spaced or not, forwards or backwards."""
    parts = [secret[start : start + width].encode() for start in range(len(secret) - width + 1)]
    return [
        part
        for part in parts
        if any(
            form in data for form in (part, *(each.encode() for each in (part.hex(), part.hex(" "), part[::-1].hex())))
        )
    ]


def with_length(greeting, length):
    return greeting.replace(pets.u32(len(OPAQUE)), pets.u32(length))


def first(message, protocol="v2.bsatn.spacetimedb"):
    return Conversation(protocol).server(message).close()


def refused(request, status, body="", extra=""):
    return Tcp().connect().send(C2S, request).send(S2C, http_response(status, body.encode(), extra)).hang_up()


def framed(data):
    talk = Conversation()
    talk.link.send(S2C, data)
    return talk


def closed_with(reason, **handshake):
    return Conversation(**handshake).server(GREETING).close(S2C, 1008, reason.encode())


def leaks():
    """Each recording, by its name."""
    by_header, by_url = upgrade_request(extra=BEARER), upgrade_request(target=IN_URL)
    call = http_request("POST", "/v1/database/pets/call/name_pet", b"[1, null]", BEARER)
    page, damaged = f"<html><title>502 Bad Gateway</title>{html.escape(IN_URL)} {OPAQUE}</html>", bytearray(GREETING)
    damaged[-20] = 0xFF
    return {
        "page": refused(by_url, 502, page),
        "page for a call": refused(call, 502, page),
        "text": refused(by_header, 502, f"no upstream for {OPAQUE}"),
        "text for a call": refused(call, 401, f"bad token {OPAQUE}"),
        "text, cut short": refused(by_header, 401, f"bad token {OPAQUE[:20]}..."),
        "text, in lower-case escapes": refused(by_url, 502, IN_URL.replace("%2F", "%2f").replace("%2B", "%2b")),
        "text, from a bare query": refused(
            upgrade_request(target=f"/v1/database/pets/subscribe?token={OPAQUE}"), 502, OPAQUE
        ),
        "JSON error": refused(by_header, 403, json.dumps({"token": OPAQUE}).replace("/", "\\/")),
        "minted, then quoted": refused(upgrade_request(), 500, OPAQUE, f"spacetime-identity-token: {OPAQUE}\r\n"),
        "redirect": refused(by_header, 302, extra=f"Location: https://pets.example/login#{OPAQUE}\r\n"),
        "close reason": closed_with(f"expired: {OPAQUE}"),
        "close reason, cut short": closed_with(f"expired: {OPAQUE[:25]}", extra=BEARER),
        "close before a greeting": Conversation(target=IN_URL).close(S2C, 1008, OPAQUE.encode()),
        "truncated": first(GREETING[:-5]),
        "trailing bytes": first(GREETING + b"\x01\x02"),
        "not UTF-8": first(bytes(damaged)),
        "short length": first(with_length(GREETING, 3)),
        "short length in a batch": first(with_length(GREETING, 3), V3),
        "short length in v1": first(with_length(V1_GREETING, 3), pets.V1),
        "long length in v1": first(with_length(V1_GREETING, len(OPAQUE) + 4), pets.V1),
        "unknown tag": first(b"\x00\x63" + GREETING[2:]),
        "another message's tag": first(b"\x00\x03" + GREETING[2:]),
        "v1 under the name of v2": first(V1_GREETING),
        "v2 under the name of v1": first(GREETING, pets.V1),
        "no compression byte": first(V1_GREETING[1:], pets.V1),
        "unknown compression": first(b"\x09" + GREETING[1:]),
        "compressed and cut": first(b"\x02" + gzip.compress(GREETING[1:], 0)[:-6]),
        "compressed with a short length": first(b"\x02" + gzip.compress(with_length(GREETING, 3)[1:], 0)),
        "JSON on a binary socket": first(JSON_GREETING),
        "JSON cut": first(JSON_GREETING[: JSON_GREETING.index(OPAQUE) + 25], V1_JSON),
        "JSON with another name": first(JSON_GREETING.replace("IdentityToken", "Identity_Token"), V1_JSON),
        "JSON with another key": first(JSON_GREETING.replace('"token"', '"tok"'), V1_JSON),
        "JSON with no quotes": first(JSON_GREETING.replace(f'"{OPAQUE}"', OPAQUE), V1_JSON),
        "frame too short": framed(frame(GREETING[:56]) + GREETING[56:]),
    }
