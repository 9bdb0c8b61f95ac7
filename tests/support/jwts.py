"""JSON Web Tokens with chosen claims, and a signature that is none."""

import base64
import json

from tests.support.packets import START

NOW = START // 1_000_000
LOGIN = "https://login.example"


def _encoded(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def with_payload(payload):
    return ".".join(map(_encoded, (b'{"typ":"JWT","alg":"ES256"}', payload, b"not a signature")))


def jwt(**claims):
    return with_payload(json.dumps(claims).encode())


def servers_token(**claims):
    return jwt(**{"hex_identity": "c200" + "ab" * 30, "iss": "localhost", "iat": NOW, "exp": None} | claims)
