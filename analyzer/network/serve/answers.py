"""The server's messages for this client, as values of each protocol's declarations: recorded ones with its ids,
and those that the recording does not hold."""

import time
from collections.abc import Sequence
from typing import Any

from analyzer.audit.queries import target_of
from analyzer.network.serve.script import RecordedSet, RowsByTable
from dissectors.core.events import Content

Answer = dict[str, Any]
Holdings = dict[RecordedSet, int | None]  # the client's own id for each subscription that it holds

_MICROS, _DURATION = "total_host_execution_duration_micros", "total_host_execution_duration"
_UNKNOWN_REDUCER = 0xFFFFFFFF
_V1_APPLIED = {
    "SubscribeSingle": "SubscribeApplied",
    "SubscribeMulti": "SubscribeMultiApplied",
    "Unsubscribe": "UnsubscribeApplied",
    "UnsubscribeMulti": "UnsubscribeMultiApplied",
}


class Answers:
    """For v2 and v3."""

    greeting_type = "InitialConnection"

    def __init__(self, identity: str, connection_id: str) -> None:
        self.identity = identity
        self.connection_id = connection_id

    def greeting(self, token: str) -> Answer:
        return {self.greeting_type: {"identity": self.identity, "connection_id": self.connection_id, "token": token}}

    def retold(self, recorded: Content, asked: Content | None, held: Holdings, is_reply: bool) -> Answer | None:
        """With only the rows of `held`. Of a reply that this client has not `asked` for, those rows are all."""
        name, body = recorded.type or "", recorded.body
        ids = {each.id: number for each, number in held.items()}
        if name == "TransactionUpdate":
            update = _relabelled(body, ids)
            return {name: update} if update["query_sets"] or not body["query_sets"] else None
        if name == "ReducerResult" and (ok := body["result"].get("Ok")):
            update = _relabelled(ok["transaction_update"], ids)
            if asked is None:
                return {"TransactionUpdate": update} if update["query_sets"] else None
            body = body | {"result": {"Ok": ok | {"transaction_update": update}}}
        if name == "SubscriptionError" and body["request_id"] is None and body["query_set_id"] in ids:
            return {name: body | {"query_set_id": ids[body["query_set_id"]]}}
        return {name: _readdressed(body, asked)} if asked else None

    def refusal(self, asked: Content, why: str) -> Answer:
        body, ids = asked.body, {"request_id": asked.body["request_id"]}
        match asked.type:
            case "CallReducer":
                return {"ReducerResult": ids | {"timestamp": _now(), "result": {"InternalError": why}}}
            case "CallProcedure":
                return {"ProcedureResult": ids | {"status": {"InternalError": why}, "timestamp": 0, _DURATION: 0}}
            case "OneOffQuery":
                return {"OneOffQueryResult": ids | {"result": {"err": why}}}
        return {"SubscriptionError": ids | {"query_set_id": body["query_set_id"], "error": why}}

    def snapshot(self, asked: Content, results: Sequence[RowsByTable | str]) -> Answer:
        """`results` has the rows of each query set that was asked for, or its error."""
        if asked.type == "SubscribeBatch":
            outcomes = [{"Error": each} if isinstance(each, str) else {"Applied": _listed(each)} for each in results]
            sets = [
                {"query_set_id": each["query_set_id"], "outcome": outcome}
                for each, outcome in zip(asked.body["sets"], outcomes, strict=True)
            ]
            return {"SubscribeBatchApplied": {"request_id": asked.body["request_id"], "results": sets}}
        (rows,) = results
        return self.refusal(asked, rows) if isinstance(rows, str) else self.applied(asked, rows)

    def applied(self, asked: Content, rows: RowsByTable) -> Answer:
        """To a subscription, or to its end."""
        body = {"request_id": asked.body["request_id"], "query_set_id": asked.body["query_set_id"]}
        return {
            f"{asked.type}Applied": body | {"rows": None if asked.body.get("flags") == "Default" else _listed(rows)}
        }

    def deletion(self, query_set: int | None, rows: RowsByTable) -> Answer:
        tables = [
            {"table_name": name, "rows": [{"PersistentTable": {"inserts": [], "deletes": each}}]}
            for name, each in rows.items()
        ]
        return {"TransactionUpdate": {"query_sets": [{"query_set_id": query_set, "tables": tables}]}}


class V1Answers(Answers):
    greeting_type = "IdentityToken"

    def retold(self, recorded: Content, asked: Content | None, held: Holdings, is_reply: bool) -> Answer | None:
        name, body = recorded.type or "", recorded.body
        if name == "TransactionUpdateLight":
            update = _narrowed(body["update"], held)
            return {name: body | {"update": update}} if update["tables"] or not body["update"]["tables"] else None
        if name == "SubscriptionError" and body["request_id"] is None:
            return {name: body}
        if name != "TransactionUpdate":
            return {name: _readdressed(body, asked)} if asked else None
        committed = body["status"].get("Committed")
        update = _narrowed(committed or {"tables": []}, held)
        body = body | {"status": {"Committed": update}} if committed else body
        if asked is not None:
            call = body["reducer_call"] | {"request_id": asked.body.get("request_id", 0)}
            return {name: body | self._caller | {"reducer_call": call}}
        if is_reply:  # whole, it would tell the client that it had made the call
            return {"TransactionUpdateLight": {"request_id": 0, "update": update}} if update["tables"] else None
        return {name: body} if update["tables"] or not (committed and committed["tables"]) else None

    def refusal(self, asked: Content, why: str) -> Answer:
        body = asked.body
        match asked.type:
            case "CallReducer":
                call = {"reducer_name": body["reducer"], "reducer_id": _UNKNOWN_REDUCER, "args": body["args"]}
                failure = {"status": {"Failed": why}, "timestamp": _now(), "energy_quanta_used": {"quanta": 0}}
                call["request_id"] = body["request_id"]
                return {"TransactionUpdate": failure | self._caller | {"reducer_call": call, _DURATION: 0}}
            case "CallProcedure":
                return super().refusal(asked, why)
            case "OneOffQuery":
                failure = {"message_id": body["message_id"], "error": why, "tables": [], _DURATION: 0}
                return {"OneOffQueryResponse": failure}
        ids = {"request_id": body["request_id"], "query_id": body.get("query_id"), "table_id": None}
        return {"SubscriptionError": ids | {_MICROS: 0, "error": why}}

    def applied(self, asked: Content, rows: RowsByTable) -> Answer:
        name, request_id = asked.type or "", asked.body["request_id"]
        tables = [_v1_table(*each, is_dropped=name.startswith("Un")) for each in rows.items()]
        if name == "Subscribe":
            update = {"tables": tables}
            return {"InitialSubscription": {"database_update": update, "request_id": request_id, _DURATION: 0}}
        body = {"request_id": request_id, _MICROS: 0, "query_id": asked.body["query_id"]}
        if name.endswith("Multi"):
            return {_V1_APPLIED[name]: body | {"update": {"tables": tables}}}
        table = tables[0] if tables else _v1_table(target_of(asked.body.get("query", ""), as_written=True), [], False)
        single = {"table_id": 0, "table_name": table["table_name"], "table_rows": table}
        return {_V1_APPLIED[name]: body | {"rows": single}}

    def deletion(self, query_set: int | None, rows: RowsByTable) -> Answer:
        tables = [_v1_table(*each, is_dropped=True) for each in rows.items()]
        return {"TransactionUpdateLight": {"request_id": 0, "update": {"tables": tables}}}

    @property
    def _caller(self) -> dict[str, Any]:
        return {"caller_identity": self.identity, "caller_connection_id": self.connection_id}


def _readdressed(body: dict[str, Any], asked: Content) -> dict[str, Any]:
    ids = body.keys() & asked.body.keys() & {"request_id", "query_set_id", "query_id", "message_id"}
    return body | {name: asked.body[name] for name in ids}


def _relabelled(update: dict[str, Any], ids: dict[int | None, int | None]) -> dict[str, Any]:
    kept = [each for each in update["query_sets"] if each["query_set_id"] in ids]
    return {"query_sets": [each | {"query_set_id": ids[each["query_set_id"]]} for each in kept]}


def _narrowed(update: dict[str, Any], held: Holdings) -> dict[str, Any]:
    return {"tables": [table for table in update["tables"] if any(each.returns(table["table_name"]) for each in held)]}


def _listed(rows: RowsByTable) -> dict[str, Any]:
    return {"tables": [{"table": name, "rows": each} for name, each in rows.items()]}


def _v1_table(name: str, rows: list[bytes], is_dropped: bool) -> dict[str, Any]:
    """Clients go by its name, not its id."""
    update = {"deletes": rows if is_dropped else [], "inserts": [] if is_dropped else rows}
    return {"table_id": 0, "table_name": name, "num_rows": len(rows), "updates": [{"Uncompressed": update}]}


def _now() -> int:
    return time.time_ns() // 1000
