"""The layout that QS-Bridge documents under the name v2.bsatn.spacetimedb, and what its messages mean."""

from typing import Any

from dissectors.core.events import Content, Reply, Request
from dissectors.core.states import CHANGE, COMMITTED, FAILED, INITIAL, REDUCER, SUBSCRIBE, Op, SetEvent
from dissectors.formats.bsatn import U32, Identity, String, Vec
from dissectors.formats.encoded import Encoded
from dissectors.protocols.spacetimedb.binding.binder import Binder, Meaning
from dissectors.protocols.spacetimedb.dialects.rows import Rows
from dissectors.wire.composites import Option, Struct, Sum
from dissectors.wire.scalars import Enum

GREETING_SIZE = 33  # a tag and an identity; upstream's greeting is never this short

RowList = Rows(offset=U32)
TableUpdate = Struct("table_id" / U32, "table_name" / String, "inserts" / RowList, "deletes" / RowList)
Status = Enum("Ok", "OkEmpty", "Err", "InternalError")

ClientMessage = Sum(
    "Subscribe" / Struct("queries" / Vec(String)),
    "CallReducer" / Struct("reducer_name" / String, "args" / Encoded(U32)),
)

ServerMessage = Sum(
    "InitialConnection" / Struct("identity" / Identity),
    "SubscribeApplied" / Struct("request_id" / U32, "tables" / Vec(TableUpdate)),
    "TransactionUpdate" / Struct("tables" / Vec(TableUpdate)),
    "ReducerResult" / Struct("reducer_name" / String, "outcome" / Status, "error" / Option(String, none_first=True)),
    "SubscriptionError" / Struct("error" / String),
)  # fmt: skip


def _subscribe(binder: Binder, content: Content, body: Any) -> None:
    content.request = Request(SUBSCRIBE, (SUBSCRIBE,), queries=body["queries"])


def _call(binder: Binder, content: Content, body: Any) -> None:
    name = body["reducer_name"]
    binder.arguments(content, REDUCER, name, body["args"])
    content.request = Request(REDUCER, ((REDUCER, name),), name, body["args"])


def _tables(binder: Binder, content: Content, body: Any, op: Op = CHANGE) -> None:
    for table in body["tables"]:
        binder.change(content, table["table_name"], op, None, [table["inserts"]], [table["deletes"]])


def _applied(binder: Binder, content: Content, body: Any) -> None:
    content.reply = Reply(SUBSCRIBE, (SUBSCRIBE,), COMMITTED)
    # The page does not say whether a Subscribe adds to the last one or replaces it.
    content.subscriptions = [(SetEvent.ADDED_OR_REPLACED, None)]
    _tables(binder, content, body, INITIAL)


def _result(binder: Binder, content: Content, body: Any) -> None:
    name, committed = body["reducer_name"], body["outcome"] in ("Ok", "OkEmpty")
    error = None if committed else body["error"] or body["outcome"]
    content.reply = Reply(REDUCER, ((REDUCER, name),), COMMITTED if committed else FAILED, error, name=name)


def _error(binder: Binder, content: Content, body: Any) -> None:
    content.reply = Reply(SUBSCRIBE, (SUBSCRIBE,), FAILED, body["error"], unasked=True)


MEANINGS: dict[str, Meaning] = {
    "Subscribe": _subscribe,
    "CallReducer": _call,
    "SubscribeApplied": _applied,
    "TransactionUpdate": _tables,
    "ReducerResult": _result,
    "SubscriptionError": _error,
}
