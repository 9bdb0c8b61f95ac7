"""SpacetimeDB's HTTP routes: reducer calls, SQL, schemas and tokens."""

import re
from typing import Any
from urllib.parse import parse_qs, unquote

from dissectors.base.errors import DecodeError, SchemaError
from dissectors.base.wording import shortened
from dissectors.core.connection import C2S, S2C
from dissectors.core.embedded import Embedded
from dissectors.core.events import Content, Reply, Request
from dissectors.core.explain import fault_finding
from dissectors.core.scope import Scope
from dissectors.core.states import COMMITTED, FAILED, REDUCER, Kind
from dissectors.formats import bsatn, sats
from dissectors.formats.json_text import parse_json
from dissectors.formats.satn_json import JsonReader
from dissectors.formats.sats_meta import ShapeError, TypeReader, member
from dissectors.protocols.spacetimedb.binding.binder import Binder
from dissectors.protocols.spacetimedb.binding.unresolved import UnresolvedNames
from dissectors.protocols.spacetimedb.decoder import Decoder
from dissectors.protocols.spacetimedb.dialects.catalog import V1_JSON
from dissectors.protocols.spacetimedb.schema.json_reader import read_module_schema
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas
from dissectors.transport.http import HttpMessage

# A reverse proxy may put a prefix in front.
_ROUTE = re.compile(r"/v1/database/(?P<database>[^/]+)/(?P<verb>subscribe|schema|sql|call)(?:/(?P<name>[^/]+))?/?$")
_OLD_ROUTE = re.compile(r"/database/(?P<verb>subscribe|schema)/(?P<database>[^/]+)/?$")
_IDENTITY_ROUTE = re.compile(r"/v1/identity(?:/websocket-token)?/?$|/identity/websocket_token$")
_REFUSALS = {
    400: "the request was invalid; check that client and server share a protocol version",
    401: "the token was refused; it has expired or another server issued it, so get a new one",
    403: "the server or a proxy forbids it; check the client's credentials",
    404: "there is no such database; check its name and that it is published",
}


class Route:
    def __init__(self, target: str) -> None:
        path, _, self._query = target.partition("?")
        match = _ROUTE.search(path) or _OLD_ROUTE.search(path)
        parts = match.groupdict() if match else {}
        self.verb: str | None = parts.get("verb") or ("identity" if _IDENTITY_ROUTE.search(path) else None)
        self.database = unquote(parts["database"]) if match else None
        self.name = unquote(parts.get("name") or "")
        self.is_old = match is not None and match.re is _OLD_ROUTE

    @property
    def has_token(self) -> bool:
        return "token" in parse_qs(self._query)


class HttpApi:
    """Watches the exchanges of one connection."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._names = UnresolvedNames(scope)
        self._waiting: dict[HttpMessage, Request] = {}

    def wants_bodies(self, request: HttpMessage) -> bool:
        return Route(request.target).verb is not None

    def request(self, request: HttpMessage) -> None:
        route, connection = Route(request.target), self._scope.connection
        if route.verb is None:
            return
        connection.session.spacetimedb, connection.session.database = (
            True,
            route.database or connection.session.database,
        )
        if route.has_token:
            self._token(C2S, "the URL")
        elif "authorization" in request.headers:
            self._token(C2S, "the Authorization header")
        if request.method == "POST" and request.body is not None:
            if route.verb == "call" and route.name:
                self._call(request, route, request.body)
            elif route.verb == "sql":
                query = request.body.decode(errors="replace")
                content = Content("HttpSql", {"database": route.database, "query": query}, request.body)
                self._ask(request, content, Request(Kind.QUERY, (), queries=[query]), route)

    def response(self, request: HttpMessage, response: HttpMessage) -> None:
        route = Route(request.target)
        if route.verb is None:
            return
        if "spacetime-identity-token" in response.headers:
            self._token(S2C, "the spacetime-identity-token header")
        elif route.verb == "identity" and b'"token"' in (response.body or b""):
            self._token(S2C, "the response body")
        if request in self._waiting:
            self._answer(self._waiting.pop(request), route, response)
        elif route.verb == "schema" and response.status == 200 and response.body and route.database:
            self._learn_schema(route.database, response.body)
        elif route.verb == "subscribe" and request.wants_upgrade and response.status != 101:
            said = shortened((response.body or b"").decode(errors="replace").strip(), 200)
            advice = _REFUSALS.get(response.status, "check the server's log, and that any proxy passes WebSockets")
            text = (
                f"the server answered the upgrade with HTTP {response.status}{f' ({said})' if said else ''}: {advice}"
            )
            self._scope.report("upgrade-refused", text, S2C)

    def close(self) -> None:
        self._scope.unanswered += self._waiting.values()
        self._waiting.clear()

    def _token(self, direction: int, place: str) -> None:
        if finding := self._scope.plaintext_token(place):
            self._scope.report(finding.code, finding.message, direction, graded=finding.severity)

    def _binder(self, route: Route) -> Binder:
        settings = self._scope.settings
        return Decoder.shared(settings, V1_JSON, settings.part(ModuleSchemas).for_database(route.database)).binder

    def _call(self, request: HttpMessage, route: Route, body: bytes) -> None:
        binder, args = self._binder(route), Embedded(body, 0)
        kind = Kind.PROCEDURE if binder.schema and binder.schema.function(Kind.PROCEDURE, route.name) else REDUCER
        content = Content("HttpCall", {"database": route.database, kind.value: route.name, "args": args}, body)
        binder.arguments(content, kind, route.name, args)
        self._ask(request, content, Request(kind, (), route.name, args), route)

    def _ask(self, request: HttpMessage, content: Content, asked: Request, route: Route) -> None:
        self._scope.connection.session.dialect = "http"
        message = self._scope.message(C2S, content, request.wire_size)
        content.request = message.request = self._waiting[request] = asked
        asked.stamp = message.stamp
        if content.unresolved:
            self._names.report(message, self._binder(route).schema)
        self._scope.emit(message)

    def _answer(self, asked: Request, route: Route, response: HttpMessage) -> None:
        data, succeeded = response.body or b"", 200 <= response.status < 300
        body: dict[str, Any] = {"status": response.status}
        content = Content("HttpSqlResult" if asked.kind is Kind.QUERY else "HttpCallResult", body, data)
        reply = content.reply = Reply(asked.kind, (), COMMITTED if succeeded else FAILED)
        if not succeeded:
            reply.error = body["error"] = data.decode(errors="replace").strip() or f"HTTP {response.status}"
        elif data and asked.kind is Kind.QUERY:
            body["results"] = self._sql_results(content)
        elif data:
            reply.result = body["result"] = Embedded(data, 0)
            if asked.kind is Kind.PROCEDURE and (finding := self._binder(route).result(content, reply, asked.name)):
                content.add_fault(finding)
        message = self._scope.message(S2C, content, response.wire_size)
        message.request, asked.answered = asked, message.stamp
        asked.outcome, asked.error = reply.outcome, reply.error
        self._scope.emit(message)

    def _sql_results(self, content: Content) -> Any:
        """Each statement's result carries the type of its own rows."""
        try:
            results = parse_json(content.data, self._scope.limits)
        except DecodeError as fault:
            content.add_fault(fault_finding(content, fault))
            return None
        return [_with_named_rows(result) for result in results] if isinstance(results, list) else results

    def _learn_schema(self, database: str, body: bytes) -> None:
        limits = self._scope.limits
        if len(body) > limits.schema_size:
            self._scope.report("limit-exceeded", limits.explain("schema_size"), S2C)
            return
        try:
            schema = read_module_schema(body.decode(errors="replace"), f"the captured schema of {database}", limits)
        except SchemaError as error:
            self._scope.report("no-schema", f"{error}; give a sound one with --schema", S2C)
            return
        self._scope.settings.part(ModuleSchemas).learn(database, schema, body)


def _with_named_rows(result: Any) -> Any:
    try:
        row = TypeReader(sats.Typespace(), 0).product(member(result, "schema", dict, ()), ())
        rows = JsonReader().read(bsatn.Vec(bsatn.Builder().product(row)), member(result, "rows", list, ()))
    except (ShapeError, DecodeError):  # shown as sent
        return result
    return {**result, "schema": sats.describe_members(row.members), "rows": rows}
