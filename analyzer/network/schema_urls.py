"""Takes any URL of a database, as `--schema` does, for that database's schema."""

import re
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from analyzer.inputs.schemas import Fetched
from analyzer.inputs.text import decode_text
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.core.tokens import redact_text
from dissectors.protocols.spacetimedb.http.routes import DATABASES, route_of
from dissectors.protocols.spacetimedb.schema.json_reader import read_module_schema

_SCHEMES = {"http": "http", "https": "https", "ws": "http", "wss": "https"}
_SECRET_PARTS = re.compile(r"(?<=//)[^/]*@|[?#].*", re.DOTALL)


class _Database(NamedTuple):
    url: str  # with no credentials or query, so it can be printed
    login: str | None  # USER:PASSWORD, for a proxy in front


def fetch_schema(url: str, limits: Limits) -> Fetched:
    from analyzer.network.download import DownloadError, SchemaDownload, TooLargeError

    database = _database_at(url.strip())
    try:
        _, document = SchemaDownload(database.url, limits.schema_size, database.login).run()
    except TooLargeError:
        raise InputError(f"{database.url}: limit-exceeded: {limits.explain('schema_size')}") from None
    except DownloadError as error:
        raise InputError(f"{database.url}: cannot fetch the schema: {error}") from None
    return Fetched(read_module_schema(decode_text(document, database.url), database.url, limits), document)


def _database_at(url: str) -> _Database:
    """A token in the query is dropped: schemas are public, and the server would refuse one that has expired."""
    try:
        parts = urlsplit(url)
        is_sound = parts.scheme in _SCHEMES and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    if not is_sound or (path := route_of(parts.path).database_path) is None:
        shown = redact_text(_SECRET_PARTS.sub("", url))
        raise InputError(f"{shown}: not the URL of a database; write it as http://HOST:PORT{DATABASES}/NAME")
    login, _, host = parts.netloc.rpartition("@")
    return _Database(f"{_SCHEMES[parts.scheme]}://{host}{quote(path, safe='/%')}", unquote(login) or None)
