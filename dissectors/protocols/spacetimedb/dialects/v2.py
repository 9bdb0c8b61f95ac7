"""The messages of v2.bsatn.spacetimedb. v3 sends the same ones, several at a time."""

from dissectors.formats.bsatn import U32, U64, ConnectionId, Identity, String, TimeDuration, Timestamp, Vec
from dissectors.formats.encoded import Encoded
from dissectors.protocols.spacetimedb.dialects.rows import Rows
from dissectors.wire.composites import Option, Struct, Sum, Unit
from dissectors.wire.scalars import Enum

Value = Encoded(U32)  # BSATN of a type that only the module's schema knows
RowList = Rows(offset=U64)

QueryRows = Struct("tables" / Vec(Struct("table" / String, "rows" / RowList)))
TableRows = Sum(
    "PersistentTable" / Struct("inserts" / RowList, "deletes" / RowList),
    "EventTable" / Struct("events" / RowList),
)
TableUpdate = Struct("table_name" / String, "rows" / Vec(TableRows))
TxUpdate = Struct("query_sets" / Vec(Struct("query_set_id" / U32, "tables" / Vec(TableUpdate))))
CallOutcome = Sum(
    "Ok" / Struct("ret_value" / Value, "transaction_update" / TxUpdate),
    "OkEmpty" / Unit,
    "Err" / Value,
    "InternalError" / String,
)

QuerySet = Struct("query_set_id" / U32, "query_strings" / Vec(String))
QuerySetResult = Struct("query_set_id" / U32, "outcome" / Sum("Applied" / QueryRows, "Error" / String))

ClientMessage = Sum(
    "Subscribe" / Struct("request_id" / U32, "query_set_id" / U32, "query_strings" / Vec(String)),
    "Unsubscribe" / Struct("request_id" / U32, "query_set_id" / U32, "flags" / Enum("Default", "SendDroppedRows")),
    "OneOffQuery" / Struct("request_id" / U32, "query_string" / String),
    "CallReducer" / Struct("request_id" / U32, "flags" / Enum("Default"), "reducer" / String, "args" / Value),
    "CallProcedure" / Struct("request_id" / U32, "flags" / Enum("Default"), "procedure" / String, "args" / Value),
    "SubscribeBatch" / Struct("request_id" / U32, "sets" / Vec(QuerySet)),
)  # fmt: skip

ProcedureResult = Struct(
    "status" / Sum("Returned" / Value, "InternalError" / String),
    "timestamp" / Timestamp,
    "total_host_execution_duration" / TimeDuration,
    "request_id" / U32,
)

ServerMessage = Sum(
    "InitialConnection" / Struct("identity" / Identity, "connection_id" / ConnectionId, "token" / String),
    "SubscribeApplied" / Struct("request_id" / U32, "query_set_id" / U32, "rows" / QueryRows),
    "UnsubscribeApplied" / Struct("request_id" / U32, "query_set_id" / U32, "rows" / Option(QueryRows)),
    "SubscriptionError" / Struct("request_id" / Option(U32), "query_set_id" / U32, "error" / String),
    "TransactionUpdate" / TxUpdate,
    "OneOffQueryResult" / Struct("request_id" / U32, "result" / Sum("ok" / QueryRows, "err" / String)),
    "ReducerResult" / Struct("request_id" / U32, "timestamp" / Timestamp, "result" / CallOutcome),
    "ProcedureResult" / ProcedureResult,
    "SubscribeBatchApplied" / Struct("request_id" / U32, "results" / Vec(QuerySetResult)),
)
