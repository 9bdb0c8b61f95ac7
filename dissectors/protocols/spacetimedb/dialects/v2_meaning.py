"""What v2 and v3 messages mean. Requests pair with replies by kind and request id."""

from functools import partial
from typing import Any

from dissectors.core.events import Content, Reply, Request, appended
from dissectors.core.states import CHANGE, COMMITTED, FAILED, INITIAL, REDUCER, SUBSCRIBE, Kind, Op, SetEvent
from dissectors.protocols.spacetimedb.binding.binder import Binder, Meaning


def _subscription_request(kind: Kind, binder: Binder, content: Content, body: Any) -> None:
    ids = body["request_id"], body["query_set_id"]
    content.request = Request(kind, ((kind, ids),), queries=body.get("query_strings", ()), query_set=ids[1])


def _subscribe_batch(binder: Binder, content: Content, body: Any) -> None:
    parts = [
        Request(SUBSCRIBE, (), queries=each["query_strings"], query_set=each["query_set_id"]) for each in body["sets"]
    ]
    queries = [query for part in parts for query in part.queries]
    content.request = Request(SUBSCRIBE, (("batch", body["request_id"]),), queries=queries, parts=parts)


def _query(binder: Binder, content: Content, body: Any) -> None:
    content.request = Request(Kind.QUERY, ((Kind.QUERY, body["request_id"]),), queries=[body["query_string"]])


def call(kind: Kind, binder: Binder, content: Content, body: Any) -> None:
    name, args = body[kind], body["args"]
    binder.arguments(content, kind, name, args)
    content.request = Request(kind, ((kind, body["request_id"]),), name, args)


def _applied(kind: Kind, binder: Binder, content: Content, body: Any) -> None:
    request_id, query_set, rows = body["request_id"], body["query_set_id"], body["rows"]
    content.reply = Reply(kind, ((kind, (request_id, query_set)),), COMMITTED, request_id=request_id)
    content.subscriptions = [
        (SetEvent.APPLIED if kind == SUBSCRIBE else SetEvent.RELEASED if rows else SetEvent.ENDED, query_set)
    ]
    for table in rows["tables"] if rows else ():
        if kind == SUBSCRIBE:
            binder.change(content, table["table"], INITIAL, query_set, [table["rows"]], [])
        else:
            binder.change(content, table["table"], Op.DROPPED, query_set, [], [table["rows"]])


def _batch_applied(binder: Binder, content: Content, body: Any) -> None:
    parts = []
    for result in body["results"]:
        query_set, outcome = result["query_set_id"], result["outcome"]
        if "Error" in outcome:
            parts.append((query_set, Reply(SUBSCRIBE, (), FAILED, outcome["Error"])))
            continue
        parts.append((query_set, Reply(SUBSCRIBE, (), COMMITTED)))
        content.subscriptions = appended(content.subscriptions, (SetEvent.APPLIED, query_set))
        for table in outcome["Applied"]["tables"]:
            binder.change(content, table["table"], INITIAL, query_set, [table["rows"]], [])
    error = "; ".join(part.error or "" for _, part in parts if part.outcome == FAILED)
    verdict = FAILED if len(content.subscriptions) < len(parts) else COMMITTED
    request_id = body["request_id"]
    content.reply = Reply(SUBSCRIBE, (("batch", request_id),), verdict, error or None, None, request_id, parts=parts)


def _subscription_error(binder: Binder, content: Content, body: Any) -> None:
    request_id, query_set = ids = body["request_id"], body["query_set_id"]
    keys = ((SUBSCRIBE, ids), (Kind.UNSUBSCRIBE, ids))
    content.reply = Reply(SUBSCRIBE, keys, FAILED, body["error"], None, request_id, unasked=request_id is None)
    if request_id is None:
        content.subscriptions = [(SetEvent.ENDED, query_set)]


def _transaction(binder: Binder, content: Content, body: Any) -> None:
    for query_set in body["query_sets"]:
        set_id = query_set["query_set_id"]
        for table in query_set["tables"]:
            inserts, deletes = [], []
            for entry in table["rows"]:
                if rows := entry.get("PersistentTable"):
                    inserts.append(rows["inserts"])
                    deletes.append(rows["deletes"])
                else:
                    binder.change(content, table["table_name"], Op.EVENT, set_id, [entry["EventTable"]["events"]], [])
            if inserts:
                binder.change(content, table["table_name"], CHANGE, set_id, inserts, deletes)


def _query_result(binder: Binder, content: Content, body: Any) -> None:
    request_id, result = body["request_id"], body["result"]
    outcome = COMMITTED if "ok" in result else FAILED
    content.reply = Reply(Kind.QUERY, ((Kind.QUERY, request_id),), outcome, result.get("err"), None, request_id)
    for table in result["ok"]["tables"] if "ok" in result else ():
        binder.change(content, table["table"], Op.QUERY, None, [table["rows"]], [])


def _reducer_result(binder: Binder, content: Content, body: Any) -> None:
    request_id, result = body["request_id"], body["result"]
    keys = ((REDUCER, request_id),)
    if ok := result.get("Ok"):
        content.reply = Reply(REDUCER, keys, COMMITTED, None, ok["ret_value"], request_id)
        _transaction(binder, content, ok["transaction_update"])
    else:
        outcome = COMMITTED if "OkEmpty" in result else FAILED
        content.reply = Reply(REDUCER, keys, outcome, result.get("InternalError"), result.get("Err"), request_id)
    content.reply.read_at = body["timestamp"]


def procedure_result(binder: Binder, content: Content, body: Any) -> None:
    request_id, status = body["request_id"], body["status"]
    keys = ((Kind.PROCEDURE, request_id),)
    if "Returned" in status:
        content.reply = Reply(Kind.PROCEDURE, keys, COMMITTED, None, status["Returned"], request_id)
    else:
        error = status.get("InternalError", "out of energy")
        content.reply = Reply(Kind.PROCEDURE, keys, FAILED, error, None, request_id)


MEANINGS: dict[str, Meaning] = {
    "Subscribe": partial(_subscription_request, SUBSCRIBE),
    "Unsubscribe": partial(_subscription_request, Kind.UNSUBSCRIBE),
    "SubscribeBatch": _subscribe_batch,
    "SubscribeBatchApplied": _batch_applied,
    "OneOffQuery": _query,
    "CallReducer": partial(call, REDUCER),
    "CallProcedure": partial(call, Kind.PROCEDURE),
    "SubscribeApplied": partial(_applied, SUBSCRIBE),
    "UnsubscribeApplied": partial(_applied, Kind.UNSUBSCRIBE),
    "SubscriptionError": _subscription_error,
    "TransactionUpdate": _transaction,
    "OneOffQueryResult": _query_result,
    "ReducerResult": _reducer_result,
    "ProcedureResult": procedure_result,
}
