"""The messages of v1.bsatn.spacetimedb. v1.json spells the same ones in SATN JSON."""

from typing import Any

from dissectors.formats import satn_json
from dissectors.formats.bsatn import (
    U32,
    U64,
    U128,
    Bytes,
    ConnectionId,
    Identity,
    String,
    TimeDuration,
    Timestamp,
    Vec,
)
from dissectors.formats.encoded import Encoded
from dissectors.protocols.spacetimedb.dialects.rows import Rows
from dissectors.wire.composites import Option, Struct, Sum, Unit
from dissectors.wire.scalars import Enum, Spelled


class _Entry(Sum, satn_json.OwnJsonForm):
    """JSON is never compressed, so there the update stands bare."""

    def from_json(self, reader: satn_json.JsonReader, value: Any) -> Any:
        return {"Uncompressed": reader.child("Uncompressed", None, QueryUpdate, value)}

    def to_json(self, value: Any) -> Any:
        return satn_json.to_json(QueryUpdate, value["Uncompressed"])


Value = Encoded(U32)
RowList = Rows(offset=U64)
QueryId = Spelled("id", U32, int, int)
Micros = "total_host_execution_duration_micros" / U64
Duration = "total_host_execution_duration" / TimeDuration

QueryUpdate = Struct("deletes" / RowList, "inserts" / RowList)
Entry = _Entry("Uncompressed" / QueryUpdate, "Brotli" / Value, "Gzip" / Value)
TableUpdate = Struct("table_id" / U32, "table_name" / String, "num_rows" / U64, "updates" / Vec(Entry))
DbUpdate = Struct("tables" / Vec(TableUpdate))
SubscribeRows = Struct("table_id" / U32, "table_name" / String, "table_rows" / TableUpdate)

CallFlags = Enum("FullUpdate", "NoSuccessNotify")
Unsubscribe = Struct("request_id" / U32, "query_id" / QueryId)

ClientMessage = Sum(
    "CallReducer" / Struct("reducer" / String, "args" / Value, "request_id" / U32, "flags" / CallFlags),
    "Subscribe" / Struct("query_strings" / Vec(String), "request_id" / U32),
    "OneOffQuery" / Struct("message_id" / Bytes, "query_string" / String),
    "SubscribeSingle" / Struct("query" / String, "request_id" / U32, "query_id" / QueryId),
    "SubscribeMulti" / Struct("query_strings" / Vec(String), "request_id" / U32, "query_id" / QueryId),
    "Unsubscribe" / Unsubscribe,
    "UnsubscribeMulti" / Unsubscribe,
    "CallProcedure" / Struct("procedure" / String, "args" / Value, "request_id" / U32, "flags" / Enum("Default")),
)  # fmt: skip

TransactionUpdate = Struct(
    "status" / Sum("Committed" / DbUpdate, "Failed" / String, "OutOfEnergy" / Unit),
    "timestamp" / Timestamp,
    "caller_identity" / Identity,
    "caller_connection_id" / ConnectionId,
    "reducer_call" / Struct("reducer_name" / String, "reducer_id" / U32, "args" / Value, "request_id" / U32),
    "energy_quanta_used" / Struct("quanta" / U128),
    Duration,
)
OneOffQueryResponse = Struct(
    "message_id" / Bytes,
    "error" / Option(String),
    "tables" / Vec(Struct("table_name" / String, "rows" / RowList)),
    Duration,
)
SubscriptionError = Struct(
    Micros,
    "request_id" / Option(U32),
    "query_id" / Option(U32),
    "table_id" / Option(U32),
    "error" / String,
)
ProcedureResult = Struct(
    "status" / Sum("Returned" / Value, "OutOfEnergy" / Unit, "InternalError" / String),
    "timestamp" / Timestamp,
    Duration,
    "request_id" / U32,
)
SingleApplied = Struct("request_id" / U32, Micros, "query_id" / QueryId, "rows" / SubscribeRows)
MultiApplied = Struct("request_id" / U32, Micros, "query_id" / QueryId, "update" / DbUpdate)

ServerMessage = Sum(
    "InitialSubscription" / Struct("database_update" / DbUpdate, "request_id" / U32, Duration),
    "TransactionUpdate" / TransactionUpdate,
    "TransactionUpdateLight" / Struct("request_id" / U32, "update" / DbUpdate),
    "IdentityToken" / Struct("identity" / Identity, "token" / String, "connection_id" / ConnectionId),
    "OneOffQueryResponse" / OneOffQueryResponse,
    "SubscribeApplied" / SingleApplied,
    "UnsubscribeApplied" / SingleApplied,
    "SubscriptionError" / SubscriptionError,
    "SubscribeMultiApplied" / MultiApplied,
    "UnsubscribeMultiApplied" / MultiApplied,
    "ProcedureResult" / ProcedureResult,
)
