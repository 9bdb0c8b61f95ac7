"""Fetches a database's schema from any URL of that database."""

import re
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from analyzer.inputs.schemas import Fetched
from analyzer.inputs.text import decode_text
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.base.wording import shortened
from dissectors.core.tokens import redact_text
from dissectors.protocols.spacetimedb.schema.json_reader import read_module_schema

TIMEOUT_SECONDS = 15.0  # for all the requests together

_VERSIONS = (10, 9)
_SCHEMES = {"http": "http", "https": "https", "ws": "http", "wss": "https"}
_SECRET_PARTS = re.compile(r"(?<=//)[^/]*@|[?#].*", re.DOTALL)
_DATABASE_PATH = re.compile(r".*?/v1/database/[^/]+")
_FORM = "http://HOST:PORT/v1/database/NAME"


class _Database(NamedTuple):
    url: str  # with no credentials or query, so it can be printed
    login: str | None  # USER:PASSWORD, for a proxy in front


def fetch_schema(url: str, limits: Limits) -> Fetched:
    from analyzer.network.download import Downloader

    database = _database_at(url.strip())
    downloader = Downloader(database.url, database.login, TIMEOUT_SECONDS, limits)
    for version in _VERSIONS:
        response = downloader.get(f"/schema?version={version}")
        if response.status == 200:
            text = decode_text(response.body, database.url)
            return Fetched(read_module_schema(text, database.url, limits), response.body)
    said = shortened(redact_text(" ".join(response.body.decode(errors="replace").split())), 120)
    advice = "; check the database's name" if response.status == 404 else ""
    detail = f" ({said})" if said and not said.startswith("<") else ""
    raise InputError(f"{database.url}: cannot fetch the schema: the server answered {response.status}{detail}{advice}")


def _database_at(url: str) -> _Database:
    """A token in the query is dropped: schemas are public, and the server would refuse one that has expired."""
    try:
        parts = urlsplit(url)
        is_sound = parts.scheme in _SCHEMES and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    if not is_sound or (path := _DATABASE_PATH.match(parts.path)) is None:
        shown = redact_text(_SECRET_PARTS.sub("", url))
        raise InputError(f"{shown}: not the URL of a database; write it as {_FORM}")
    login, _, host = parts.netloc.rpartition("@")
    return _Database(f"{_SCHEMES[parts.scheme]}://{host}{quote(path[0], safe='/%')}", unquote(login) or None)
