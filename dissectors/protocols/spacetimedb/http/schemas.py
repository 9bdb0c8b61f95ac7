"""Schemas that are fetched inside the capture, and names that are resolved to identities there."""

import re

from dissectors.base.errors import SchemaError
from dissectors.core.codes.no_schema import NO_SCHEMA, UNREADABLE_SCHEMA
from dissectors.core.connection import S2C, Purpose
from dissectors.core.exchanges import HttpMessage, Observer
from dissectors.core.observations import SchemaReplaced
from dissectors.core.scope import Scope
from dissectors.protocols.spacetimedb.http.routes import Route, route_of
from dissectors.protocols.spacetimedb.schema.comparison import compare_schemas
from dissectors.protocols.spacetimedb.schema.json_reader import read_module_schema
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas

_IDENTITY = re.compile(rb'(?:\A\s*"?|"database_identity"\W+(?:__identity__\W+)?)(?:0x)?([0-9a-f]{64})')


def _resolves(request: HttpMessage, route: Route) -> bool:
    return (
        request.method == "GET"
        and route.purpose is Purpose.OTHER
        and route.name in ("identity", "")
        and bool(route.database)
    )


class FetchedSchemas(Observer):
    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def wants_body(self, request: HttpMessage, message: HttpMessage) -> bool:
        route = route_of(request.target)
        return route.purpose is Purpose.SCHEMA or _resolves(request, route)

    def response(self, request: HttpMessage, response: HttpMessage) -> None:
        route = route_of(request.target)
        if route.purpose is Purpose.SCHEMA and response.status == 200 and response.body and route.database:
            self._learn_schema(route.database, response.body)
        elif (
            _resolves(request, route)
            and response.status == 200
            and (identity := _IDENTITY.search(response.body or b""))
        ):
            self._scope.settings.part(ModuleSchemas).alias(route.database or "", identity[1].decode())

    def _learn_schema(self, database: str, body: bytes) -> None:
        limits = self._scope.limits
        if len(body) > limits.schema_size:
            self._scope.report_limit("schema_size", S2C)
            return
        try:
            schema = read_module_schema(
                body.decode(errors="replace"), f"the schema fetched in packet {self._scope.stamp[0]}", limits
            )
        except SchemaError as error:
            self._scope.report(NO_SCHEMA, UNREADABLE_SCHEMA(problem=error.without_source), S2C)
            return
        earlier = self._scope.settings.part(ModuleSchemas).learn(database, schema, body)
        if earlier and earlier.origin is schema.origin and (differences := compare_schemas(earlier, schema)):
            self._scope.observe(SchemaReplaced(database, earlier.source, differences[0].message), S2C)
