"""What counts as a secret in a request or a response."""

import base64
import json
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from enum import StrEnum
from typing import Any
from urllib.parse import parse_qsl, unquote

from dissectors.core.connection import Purpose
from dissectors.core.exchanges import HttpMessage
from dissectors.protocols.spacetimedb.http.routes import route_of

ENVIRONMENT_HEADER = "spacetime-environment"
TOKEN_HEADERS = ("authorization", "spacetime-identity-token")

_SECRET_NAME = re.compile(r"token|secret|key|pass|auth|credential|signature|session|jwt", re.IGNORECASE)
_HANDSHAKE_KEY = "sec-websocket-key"
_COOKIE = re.compile(r'=\s*"?([^;,"\s]+)')
_SET_COOKIE = re.compile(r'(?:^|,)\s*[^=;,\s]+=\s*"?([^;,"\s]+)')
_ASSIGNMENT = re.compile(r"""([A-Za-z_]\w*)=((?:"(?:[^"\\]|\\.)*"?|'[^']*'?|\\.|[^,"'\\\n])*)""")
_TOKEN_MEMBER = re.compile(r'"token"\s*:\s*"((?:[^"\\]|\\.)*)')
_USER_INFO = re.compile(r"://[^/:@]*:([^/@]+)@")


class Secret(StrEnum):
    TOKEN = "token(s)"
    COOKIE = "cookie(s)"
    PASSWORD = "password(s) or key(s)"
    ENVIRONMENT = "environment value(s)"


Found = Iterator[tuple[Secret, str]]


def tokens_in(message: HttpMessage) -> list[str]:
    """Of all its secrets, the tokens that SpacetimeDB itself reads or grants in the URL and the headers."""
    tokens = list(route_of(message.target).tokens)
    for name in filter(message.headers.__contains__, TOKEN_HEADERS):
        tokens += (value for kind, value in _in_header(name, message.headers[name]) if value and kind is Secret.TOKEN)
    return tokens


def secrets_in(request: HttpMessage, message: HttpMessage) -> Found:
    """`message` is the request itself, or its response."""
    yield from _in_url(message.target)
    for name, value in message.headers.items():
        yield from _in_header(name, value)
    if message.body and message.status < 300:
        text = message.body.decode(errors="replace")
        if route_of(request.target).purpose is Purpose.TOKEN:
            yield from ((Secret.TOKEN, token) for token in granted_tokens(message.body))
        elif route_of(request.target).is_environment:
            yield from ((Secret.ENVIRONMENT, value) for value in _environment_values(text))


def environment_keys(request: HttpMessage) -> list[str]:
    return [key for key, _ in _ASSIGNMENT.findall(request.headers.get(ENVIRONMENT_HEADER, ""))]


def granted_tokens(body: bytes) -> list[str]:
    return [token.replace("\\/", "/") for token in _TOKEN_MEMBER.findall(body.decode(errors="replace"))]


def _in_url(url: str) -> Found:
    yield from ((Secret.PASSWORD, unquote(password)) for password in _USER_INFO.findall(url))
    for name, value in parse_qsl(url.partition("?")[2]):
        if _SECRET_NAME.search(name):
            yield Secret.TOKEN if "token" in name else Secret.PASSWORD, value


def _in_header(name: str, value: str) -> Found:
    if name in ("cookie", "set-cookie"):
        yield from ((Secret.COOKIE, each) for each in (_COOKIE if name == "cookie" else _SET_COOKIE).findall(value))
    elif name == ENVIRONMENT_HEADER:
        yield from ((Secret.ENVIRONMENT, each) for each in _assigned_values(value))
    elif name in ("location", "referer"):
        yield from _in_url(value)
    elif name.endswith("authorization"):
        for credentials in value.split(", "):
            yield from _in_credentials(credentials)
    elif _SECRET_NAME.search(name) and not name.startswith((_HANDSHAKE_KEY, "access-control-", "www-", "proxy-authen")):
        yield Secret.TOKEN if "token" in name else Secret.PASSWORD, value


def _in_credentials(credentials: str) -> Found:
    scheme, _, secret = credentials.rpartition(" ")
    yield Secret.TOKEN, secret
    if scheme.lower() == "basic":
        with suppress(ValueError):
            yield Secret.PASSWORD, base64.b64decode(secret).decode(errors="replace").partition(":")[2]


def _environment_values(body: str) -> Iterator[str]:
    """The body's form is not documented."""
    try:
        yield from _strings_in(json.loads(body))
    except (ValueError, RecursionError):
        yield from _assigned_values(body) if "=" in body else [body.strip()]


def _strings_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for member in value.values() if isinstance(value, dict) else value:
            yield from _strings_in(member)


def _assigned_values(text: str) -> Iterator[str]:
    for _, value in _ASSIGNMENT.findall(text):
        try:
            yield " ".join(shlex.split(value))
        except ValueError:
            yield value.strip("\"'")
