"""Reducer calls and SQL over HTTP, as messages."""

from typing import Any

from dissectors.base.errors import DecodeError
from dissectors.base.schema_mismatch import WRONG_JSON
from dissectors.core.connection import C2S, S2C, Purpose
from dissectors.core.embedded import Embedded
from dissectors.core.events import Content, Reply, Request
from dissectors.core.exchanges import HttpMessage, Observer
from dissectors.core.explain import fault_finding
from dissectors.core.scope import Scope
from dissectors.core.states import COMMITTED, FAILED, REDUCER, Kind
from dissectors.formats import bsatn, sats
from dissectors.formats.json_text import parse_json
from dissectors.formats.satn_json import JsonReader
from dissectors.formats.sats_meta import ShapeError, TypeReader, member
from dissectors.protocols.spacetimedb.binding.binder import Binder
from dissectors.protocols.spacetimedb.binding.blame import explain_outcome
from dissectors.protocols.spacetimedb.binding.unresolved import UnresolvedNames
from dissectors.protocols.spacetimedb.decoder import Decoder
from dissectors.protocols.spacetimedb.dialects.catalog import V1_JSON
from dissectors.protocols.spacetimedb.http.refusals import said_by
from dissectors.protocols.spacetimedb.http.routes import Route, route_of
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas


class HttpCalls(Observer):
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._names = UnresolvedNames(scope)
        self._waiting: dict[HttpMessage, Request] = {}

    def wants_body(self, request: HttpMessage, message: HttpMessage) -> bool:
        return route_of(request.target).purpose in (Purpose.CALL, Purpose.SQL)

    def request(self, request: HttpMessage) -> None:
        route = route_of(request.target)
        if request.method != "POST" or request.body is None:
            return
        if route.purpose is Purpose.CALL and route.name:
            self._call(request, route, request.body)
        elif route.purpose is Purpose.SQL:
            query = request.body.decode(errors="replace")
            content = Content("HttpSql", {"database": route.database, "query": query}, request.body)
            self._ask(request, content, Request(Kind.QUERY, (), queries=[query]), route)

    def response(self, request: HttpMessage, response: HttpMessage) -> None:
        if request in self._waiting:
            self._answer(self._waiting.pop(request), request, response)

    def declined(self, request: HttpMessage) -> None:
        self._waiting.pop(request, None)  # it surely did not run

    def close(self) -> None:
        self._scope.unanswered += self._waiting.values()
        self._waiting.clear()

    def _binder(self, route: Route) -> Binder:
        settings = self._scope.settings
        schemas = settings.part(ModuleSchemas)
        if schema := schemas.for_database(route.database):
            schemas.used.add(schema)
            self._scope.connection.session.schema = schema.source
        return Decoder.shared(settings, V1_JSON, schema).binder

    def _call(self, request: HttpMessage, route: Route, body: bytes) -> None:
        binder, args = self._binder(route), Embedded(body, 0)
        kind = Kind.PROCEDURE if binder.schema and binder.schema.function(Kind.PROCEDURE, route.name) else REDUCER
        content = Content("HttpCall", {"database": route.database, kind.value: route.name, "args": args}, body)
        binder.arguments(content, kind, route.name, args, WRONG_JSON())
        self._ask(request, content, Request(kind, (), route.name, args), route)

    def _ask(self, request: HttpMessage, content: Content, asked: Request, route: Route) -> None:
        self._scope.connection.session.dialect = "http"
        message = self._scope.message(C2S, content, request.wire_size)
        content.request = message.request = self._waiting[request] = asked
        asked.stamp, asked.delivery = message.stamp, self._scope.watch_delivery()
        if content.unresolved:
            self._names.report(message, self._binder(route).schema)
        self._scope.emit(message)

    def _answer(self, asked: Request, request: HttpMessage, response: HttpMessage) -> None:
        route, succeeded = route_of(request.target), 200 <= response.status < 300
        data = (response.body or b"") if succeeded else said_by(request, response)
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
        if reply.error:
            explain_outcome(asked, self._binder(route).schema)
        self._scope.emit(message)

    def _sql_results(self, content: Content) -> Any:
        """Each statement's result carries the type of its own rows."""
        try:
            results = parse_json(content.data, self._scope.limits)
        except DecodeError as fault:
            content.add_fault(fault_finding(content, fault))
            return None
        return [_with_named_rows(result) for result in results] if isinstance(results, list) else results


def _with_named_rows(result: Any) -> Any:
    try:
        row = TypeReader(sats.Typespace(), 0).product(member(result, "schema", dict, ()), ())
        rows = JsonReader().read(bsatn.Vec(bsatn.Builder().product(row)), member(result, "rows", list, ()))
    except (ShapeError, DecodeError):  # shown as sent
        return result
    return {**result, "schema": sats.describe_members(row.members), "rows": rows}
