"""Schemas that are fetched inside the capture."""

from dissectors.base.errors import SchemaError
from dissectors.core.connection import S2C, Purpose
from dissectors.core.scope import Scope
from dissectors.protocols.spacetimedb.http.routes import route_of
from dissectors.protocols.spacetimedb.schema.json_reader import read_module_schema
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas
from dissectors.transport.http import HttpMessage, Observer


class FetchedSchemas(Observer):
    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def wants_body(self, request: HttpMessage, message: HttpMessage) -> bool:
        return route_of(request.target).purpose is Purpose.SCHEMA

    def response(self, request: HttpMessage, response: HttpMessage) -> None:
        route = route_of(request.target)
        if route.purpose is Purpose.SCHEMA and response.status == 200 and response.body and route.database:
            self._learn_schema(route.database, response.body)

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
