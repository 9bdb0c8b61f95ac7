"""What v1 messages mean.

Request ids say little here: 1.x clients send 0 on every call, and servers report a failure under id 0
whatever was sent. So a call has several keys, and a reply tries the most exact first.
"""

from collections.abc import Hashable
from functools import partial
from typing import Any

from dissectors.core.events import Content, Reply, Request
from dissectors.core.states import CHANGE, COMMITTED, FAILED, INITIAL, REDUCER, SUBSCRIBE, Kind, Op, SetEvent
from dissectors.protocols.spacetimedb.binding.binder import Binder, Meaning
from dissectors.protocols.spacetimedb.binding.blame import blame_server_bytes
from dissectors.protocols.spacetimedb.dialects import v1, v2_meaning

_NO_REDUCER = ("", "<none>")  # an SQL write, or an error that has no reply message of its own
_UNNAMEABLE = "no identifier"  # servers from 2.0 echo such a name as ""
_DURATION = "total_host_execution_duration"
_PUBLISH = ("update", 0xFFFFFFFF)  # how servers 1.9 to 1.12 broadcast what a publish did to views


def _call(binder: Binder, content: Content, body: Any) -> None:
    name, args, request_id = body["reducer"], body["args"], body["request_id"]
    binder.arguments(content, REDUCER, name, args)
    keys: tuple[Hashable, ...] = (("id+args", name, request_id, args.data), ("args", name, args.data))
    expects_reply = body["flags"] == "FullUpdate"
    if expects_reply:  # a call that may never be answered must not take another's reply
        keys += (("id", name, request_id), ("name", name))
        keys += () if name.replace(".", "_").isidentifier() else (_UNNAMEABLE,)
    content.request = Request(REDUCER, keys, name, args, expects_reply=expects_reply)


def _subscription_request(kind: Kind, binder: Binder, content: Content, body: Any) -> None:
    query_set = body.get("query_id")
    queries = [body["query"]] if "query" in body else body.get("query_strings", ())
    keys = ((kind, (body["request_id"], query_set)), "any subscription")
    content.request = Request(kind, keys, queries=queries, query_set=query_set)


def _query(binder: Binder, content: Content, body: Any) -> None:
    content.request = Request(Kind.QUERY, ((Kind.QUERY, body["message_id"]),), queries=[body["query_string"]])


def _tables(binder: Binder, content: Content, tables: list[Any], op: Op) -> None:
    for table in tables:
        updates = [
            update if method == "Uncompressed" else binder.inflate(content, method, update, v1.QueryUpdate)
            for entry in table["updates"]
            for method, update in entry.items()
        ]
        inserts, deletes = ([update[side] for update in updates if update] for side in ("inserts", "deletes"))
        if op == Op.DROPPED:  # servers list these under deletes; either way the client lets them go
            inserts, deletes = [], deletes + inserts
        binder.change(content, table["table_name"], op, None, inserts, deletes)


def _initial_subscription(binder: Binder, content: Content, body: Any) -> None:
    request_id = body["request_id"]
    content.reply = Reply(SUBSCRIBE, ((SUBSCRIBE, (request_id, None)),), COMMITTED, request_id=request_id)
    content.subscriptions = [(SetEvent.REPLACED, None)]
    _tables(binder, content, body["database_update"]["tables"], INITIAL)


def _applied(kind: Kind, binder: Binder, content: Content, body: Any) -> None:
    ids = body["request_id"], body["query_id"]
    content.reply = Reply(kind, ((kind, ids),), COMMITTED, request_id=ids[0])
    single = "rows" in body
    content.subscriptions = [
        (SetEvent.RELEASED if kind == Kind.UNSUBSCRIBE else SetEvent.SINGLE if single else SetEvent.APPLIED, ids[1])
    ]
    tables = [body["rows"]["table_rows"]] if single else body["update"]["tables"]
    _tables(binder, content, tables, INITIAL if kind == SUBSCRIBE else Op.DROPPED)


def _subscription_error(binder: Binder, content: Content, body: Any) -> None:
    request_id, query_set = ids = body["request_id"], body["query_id"]
    keys = ((SUBSCRIBE, ids), (Kind.UNSUBSCRIBE, ids))
    content.reply = Reply(SUBSCRIBE, keys, FAILED, body["error"], None, request_id, unasked=request_id is None)
    if request_id is None and query_set is None:
        content.subscriptions = [(SetEvent.ALL_ENDED, None)]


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
        is_publish = committed and (name, call["reducer_id"]) == _PUBLISH
        # A call that was refused before it ran is echoed without its arguments.
        if not (is_publish or (id_lost and args.data in (b"", b"[]"))):
            binder.arguments(content, REDUCER, name, args, blame_server_bytes(binder.schema) if committed else None)
        # Lifecycle reducers run in the client's name, with id 0.
        outcome = COMMITTED if committed else FAILED
        reply = Reply(REDUCER, keys, outcome, error, None, request_id, request_id == 0, name, args, caller)
        reply.read_at, reply.ran, reply.is_publish = body["timestamp"], body[_DURATION], is_publish
        content.reply = reply
    elif not committed:
        content.reply = Reply(SUBSCRIBE, (_UNNAMEABLE, "any subscription"), FAILED, error, unasked=True)
    if committed:
        _tables(binder, content, status["Committed"]["tables"], CHANGE)


def _light_transaction(binder: Binder, content: Content, body: Any) -> None:
    _tables(binder, content, body["update"]["tables"], CHANGE)


def _query_response(binder: Binder, content: Content, body: Any) -> None:
    message_id, error = body["message_id"], body["error"]
    outcome = COMMITTED if error is None else FAILED
    content.reply = Reply(Kind.QUERY, ((Kind.QUERY, message_id),), outcome, error, None, message_id)
    for table in body["tables"]:
        binder.change(content, table["table_name"], Op.QUERY, None, [table["rows"]], [])


MEANINGS: dict[str, Meaning] = {
    "CallReducer": _call,
    "CallProcedure": partial(v2_meaning.call, Kind.PROCEDURE),
    "OneOffQuery": _query,
    **dict.fromkeys(("Subscribe", "SubscribeSingle", "SubscribeMulti"), partial(_subscription_request, SUBSCRIBE)),
    **dict.fromkeys(("Unsubscribe", "UnsubscribeMulti"), partial(_subscription_request, Kind.UNSUBSCRIBE)),
    **dict.fromkeys(("SubscribeApplied", "SubscribeMultiApplied"), partial(_applied, SUBSCRIBE)),
    **dict.fromkeys(("UnsubscribeApplied", "UnsubscribeMultiApplied"), partial(_applied, Kind.UNSUBSCRIBE)),
    "InitialSubscription": _initial_subscription,
    "SubscriptionError": _subscription_error,
    "TransactionUpdate": _transaction,
    "TransactionUpdateLight": _light_transaction,
    "OneOffQueryResponse": _query_response,
    "ProcedureResult": v2_meaning.procedure_result,
}
