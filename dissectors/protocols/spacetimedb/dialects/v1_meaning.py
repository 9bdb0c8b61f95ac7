"""What v1 messages mean.

Request ids say little here: 1.x clients send 0 on every call, and servers report a failure under id 0
whatever was sent. So a call has several keys, and a reply tries the most exact first.
"""

from collections.abc import Hashable
from functools import partial
from typing import Any

from dissectors.core.events import Content, Reply, Request
from dissectors.protocols.spacetimedb.binding.binder import Binder, Meaning
from dissectors.protocols.spacetimedb.dialects import v1, v2_meaning

_NO_REDUCER = ("", "<none>")  # an SQL write, or an error that has no reply message of its own


def _call(binder: Binder, content: Content, body: Any) -> None:
    name, args, request_id = body["reducer"], body["args"], body["request_id"]
    binder.arguments(content, "reducer", name, args)
    keys: tuple[Hashable, ...] = (("id+args", name, request_id, args.data), ("args", name, args.data))
    expects_reply = body["flags"] == "FullUpdate"
    if expects_reply:  # a call that may never be answered must not take another's reply
        keys += (("id", name, request_id), ("name", name))
    content.request = Request("reducer", keys, name, args, expects_reply=expects_reply)


def _subscription_request(kind: str, binder: Binder, content: Content, body: Any) -> None:
    query_set = body.get("query_id")
    queries = [body["query"]] if "query" in body else body.get("query_strings", ())
    keys = ((kind, (body["request_id"], query_set)), "any subscription")
    content.request = Request(kind, keys, queries=queries, query_set=query_set)


def _query(binder: Binder, content: Content, body: Any) -> None:
    content.request = Request("query", (("query", body["message_id"]),), queries=[body["query_string"]])


def _tables(binder: Binder, content: Content, tables: list[Any], op: str) -> None:
    for table in tables:
        updates = [
            update if method == "Uncompressed" else binder.inflate(content, method, update, v1.QueryUpdate)
            for entry in table["updates"]
            for method, update in entry.items()
        ]
        inserts, deletes = ([update[side] for update in updates if update] for side in ("inserts", "deletes"))
        if op == "dropped":  # servers list these under deletes; either way the client lets them go
            inserts, deletes = [], deletes + inserts
        binder.change(content, table["table_name"], op, None, inserts, deletes)


def _initial_subscription(binder: Binder, content: Content, body: Any) -> None:
    request_id = body["request_id"]
    content.reply = Reply("subscribe", (("subscribe", (request_id, None)),), "committed", request_id=request_id)
    content.subscriptions = [("replaced", None)]
    _tables(binder, content, body["database_update"]["tables"], "initial")


def _applied(kind: str, binder: Binder, content: Content, body: Any) -> None:
    ids = body["request_id"], body["query_id"]
    content.reply = Reply(kind, ((kind, ids),), "committed", request_id=ids[0])
    single = "rows" in body
    content.subscriptions = [("released" if kind == "unsubscribe" else "single" if single else "applied", ids[1])]
    tables = [body["rows"]["table_rows"]] if single else body["update"]["tables"]
    _tables(binder, content, tables, "initial" if kind == "subscribe" else "dropped")


def _subscription_error(binder: Binder, content: Content, body: Any) -> None:
    request_id, query_set = ids = body["request_id"], body["query_id"]
    keys = (("subscribe", ids), ("unsubscribe", ids))
    content.reply = Reply("subscribe", keys, "failed", body["error"], None, request_id, unasked=request_id is None)
    if request_id is None and query_set is None:
        content.subscriptions = [("all-ended", None)]


def _transaction(binder: Binder, content: Content, body: Any) -> None:
    status, call = body["status"], body["reducer_call"]
    name, args, request_id = call["reducer_name"], call["args"], call["request_id"]
    committed = "Committed" in status
    error = None if committed else status.get("Failed", "out of energy")
    caller = body["caller_identity"], body["caller_connection_id"]
    if name not in _NO_REDUCER:
        keys: tuple[Hashable, ...] = (("id+args", name, request_id, args.data), ("id", name, request_id))
        id_lost = not committed and request_id == 0
        if id_lost:
            keys = (keys[0], ("args", name, args.data), ("name", name))
        if not (id_lost and args.data in (b"", b"[]")):  # a call refused before it ran is echoed without them
            binder.arguments(content, "reducer", name, args)
        # Lifecycle reducers run in the client's name, with id 0.
        outcome = "committed" if committed else "failed"
        content.reply = Reply("reducer", keys, outcome, error, None, request_id, request_id == 0, name, args, caller)
    elif not committed:
        content.reply = Reply("subscribe", ("any subscription",), "failed", error, unasked=True)
    if committed:
        _tables(binder, content, status["Committed"]["tables"], "change")


def _light_transaction(binder: Binder, content: Content, body: Any) -> None:
    _tables(binder, content, body["update"]["tables"], "change")


def _query_response(binder: Binder, content: Content, body: Any) -> None:
    message_id, error = body["message_id"], body["error"]
    outcome = "committed" if error is None else "failed"
    content.reply = Reply("query", (("query", message_id),), outcome, error, None, message_id)
    for table in body["tables"]:
        binder.change(content, table["table_name"], "query", None, [table["rows"]], [])


MEANINGS: dict[str, Meaning] = {
    "CallReducer": _call,
    "CallProcedure": partial(v2_meaning.call, "procedure"),
    "OneOffQuery": _query,
    **dict.fromkeys(("Subscribe", "SubscribeSingle", "SubscribeMulti"), partial(_subscription_request, "subscribe")),
    **dict.fromkeys(("Unsubscribe", "UnsubscribeMulti"), partial(_subscription_request, "unsubscribe")),
    **dict.fromkeys(("SubscribeApplied", "SubscribeMultiApplied"), partial(_applied, "subscribe")),
    **dict.fromkeys(("UnsubscribeApplied", "UnsubscribeMultiApplied"), partial(_applied, "unsubscribe")),
    "InitialSubscription": _initial_subscription,
    "SubscriptionError": _subscription_error,
    "TransactionUpdate": _transaction,
    "TransactionUpdateLight": _light_transaction,
    "OneOffQueryResponse": _query_response,
    "ProcedureResult": v2_meaning.procedure_result,
}
