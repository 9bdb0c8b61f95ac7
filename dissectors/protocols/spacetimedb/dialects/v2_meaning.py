"""What v2 and v3 messages mean. Requests pair with replies by kind and request id."""

from functools import partial
from typing import Any

from dissectors.core.events import Content, Reply, Request, appended
from dissectors.protocols.spacetimedb.binding.binder import Binder, Meaning


def _subscription_request(kind: str, binder: Binder, content: Content, body: Any) -> None:
    ids = body["request_id"], body["query_set_id"]
    content.request = Request(kind, ((kind, ids),), queries=body.get("query_strings", ()), query_set=ids[1])


def _subscribe_batch(binder: Binder, content: Content, body: Any) -> None:
    parts = [
        Request("subscribe", (), queries=each["query_strings"], query_set=each["query_set_id"]) for each in body["sets"]
    ]
    queries = [query for part in parts for query in part.queries]
    content.request = Request("subscribe", (("batch", body["request_id"]),), queries=queries, parts=parts)


def _query(binder: Binder, content: Content, body: Any) -> None:
    content.request = Request("query", (("query", body["request_id"]),), queries=[body["query_string"]])


def call(kind: str, binder: Binder, content: Content, body: Any) -> None:
    name, args = body[kind], body["args"]
    binder.arguments(content, kind, name, args)
    content.request = Request(kind, ((kind, body["request_id"]),), name, args)


def _applied(kind: str, binder: Binder, content: Content, body: Any) -> None:
    request_id, query_set, rows = body["request_id"], body["query_set_id"], body["rows"]
    content.reply = Reply(kind, ((kind, (request_id, query_set)),), "committed", request_id=request_id)
    content.subscriptions = [("applied" if kind == "subscribe" else "released" if rows else "ended", query_set)]
    for table in rows["tables"] if rows else ():
        if kind == "subscribe":
            binder.change(content, table["table"], "initial", query_set, [table["rows"]], [])
        else:
            binder.change(content, table["table"], "dropped", query_set, [], [table["rows"]])


def _batch_applied(binder: Binder, content: Content, body: Any) -> None:
    parts = []
    for result in body["results"]:
        query_set, outcome = result["query_set_id"], result["outcome"]
        if "Error" in outcome:
            parts.append((query_set, Reply("subscribe", (), "failed", outcome["Error"])))
            continue
        parts.append((query_set, Reply("subscribe", (), "committed")))
        content.subscriptions = appended(content.subscriptions, ("applied", query_set))
        for table in outcome["Applied"]["tables"]:
            binder.change(content, table["table"], "initial", query_set, [table["rows"]], [])
    error = "; ".join(part.error or "" for _, part in parts if part.outcome == "failed")
    verdict = "failed" if len(content.subscriptions) < len(parts) else "committed"
    request_id = body["request_id"]
    content.reply = Reply("subscribe", (("batch", request_id),), verdict, error or None, None, request_id, parts=parts)


def _subscription_error(binder: Binder, content: Content, body: Any) -> None:
    request_id, query_set = ids = body["request_id"], body["query_set_id"]
    keys = (("subscribe", ids), ("unsubscribe", ids))
    content.reply = Reply("subscribe", keys, "failed", body["error"], None, request_id, unasked=request_id is None)
    if request_id is None:
        content.subscriptions = [("ended", query_set)]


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
                    binder.change(content, table["table_name"], "event", set_id, [entry["EventTable"]["events"]], [])
            if inserts:
                binder.change(content, table["table_name"], "change", set_id, inserts, deletes)


def _query_result(binder: Binder, content: Content, body: Any) -> None:
    request_id, result = body["request_id"], body["result"]
    outcome = "committed" if "ok" in result else "failed"
    content.reply = Reply("query", (("query", request_id),), outcome, result.get("err"), None, request_id)
    for table in result["ok"]["tables"] if "ok" in result else ():
        binder.change(content, table["table"], "query", None, [table["rows"]], [])


def _reducer_result(binder: Binder, content: Content, body: Any) -> None:
    request_id, result = body["request_id"], body["result"]
    keys = (("reducer", request_id),)
    if ok := result.get("Ok"):
        content.reply = Reply("reducer", keys, "committed", None, ok["ret_value"], request_id)
        _transaction(binder, content, ok["transaction_update"])
    else:
        outcome = "committed" if "OkEmpty" in result else "failed"
        content.reply = Reply("reducer", keys, outcome, result.get("InternalError"), result.get("Err"), request_id)


def procedure_result(binder: Binder, content: Content, body: Any) -> None:
    request_id, status = body["request_id"], body["status"]
    keys = (("procedure", request_id),)
    if "Returned" in status:
        content.reply = Reply("procedure", keys, "committed", None, status["Returned"], request_id)
    else:
        error = status.get("InternalError", "out of energy")
        content.reply = Reply("procedure", keys, "failed", error, None, request_id)


MEANINGS: dict[str, Meaning] = {
    "Subscribe": partial(_subscription_request, "subscribe"),
    "Unsubscribe": partial(_subscription_request, "unsubscribe"),
    "SubscribeBatch": _subscribe_batch,
    "SubscribeBatchApplied": _batch_applied,
    "OneOffQuery": _query,
    "CallReducer": partial(call, "reducer"),
    "CallProcedure": partial(call, "procedure"),
    "SubscribeApplied": partial(_applied, "subscribe"),
    "UnsubscribeApplied": partial(_applied, "unsubscribe"),
    "SubscriptionError": _subscription_error,
    "TransactionUpdate": _transaction,
    "OneOffQueryResult": _query_result,
    "ReducerResult": _reducer_result,
    "ProcedureResult": procedure_result,
}
