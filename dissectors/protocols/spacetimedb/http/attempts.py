"""Follows the requests that lead to a socket, and reports those that are refused."""

from typing import NamedTuple

from dissectors.base.wording import shortened
from dissectors.core.connection import S2C, Purpose
from dissectors.core.events import Opening
from dissectors.core.exchanges import HttpMessage, Observer
from dissectors.core.findings import ERROR, NOTE, WARNING, Severity
from dissectors.core.scope import Scope
from dissectors.core.timing import NANOSECONDS, in_seconds
from dissectors.protocols.spacetimedb.http.refusals import explain_refusal
from dissectors.protocols.spacetimedb.http.routes import route_of

PATIENCE = 10 * NANOSECONDS

_REDUCER_FAILED = (402, 530)  # ordinary outcomes of a call
_SUBJECTS = {
    Purpose.TOKEN: "the token request",
    Purpose.SUBSCRIBE: "the upgrade",
    Purpose.SCHEMA: "the schema request",
    Purpose.SQL: "an SQL request",
}


class Refusal(NamedTuple):
    """The cause of a finding, by which a later success is matched with it."""

    purpose: Purpose
    database: str | None
    status: int
    is_negotiation: bool  # trying another protocol, version or address next is routine


class Attempts(Observer):
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._facts = scope.connection.session

    def wants_body(self, request: HttpMessage, message: HttpMessage) -> bool:
        return message.status >= 300 and route_of(request.target).purpose is not None

    def request(self, request: HttpMessage) -> None:
        route, facts = route_of(request.target), self._facts
        if route.purpose is None:
            return
        facts.spacetimedb = True
        if route.purpose is not Purpose.OTHER:
            facts.database = route.database or facts.database
        if route.purpose in (Purpose.TOKEN, Purpose.SUBSCRIBE):
            facts.awaiting = route.purpose, self._scope.stamp
        if route.purpose is Purpose.SUBSCRIBE:
            self._scope.emit(Opening(self._scope.connection, self._scope.stamp))

    def response(self, request: HttpMessage, response: HttpMessage) -> None:
        route, facts, status = route_of(request.target), self._facts, response.status
        if route.purpose is None:
            return
        asked = facts.awaiting
        if asked and asked[0] is route.purpose:  # HTTP/2 answers in any order
            facts.awaiting = None
        is_upgrade = route.purpose is Purpose.SUBSCRIBE and request.method != "OPTIONS"
        if status == 101 if is_upgrade else status < 300 or status == 304 or status in _REDUCER_FAILED:
            if request.method != "OPTIONS":
                self._succeed(route.purpose, route.database)
            if is_upgrade and asked and (waited := self._scope.stamp[1] - asked[1][1]) >= PATIENCE:
                text = (
                    f"the upgrade was answered only after {in_seconds(waited)}; see the server's log, and any proxy's"
                )
                self._scope.report("upgrade-unanswered", text, S2C, graded=WARNING)
            return
        subject = _SUBJECTS.get(route.purpose) or f"{request.method} {shortened(route.path, 100)}"
        negotiates = status < 400 or (
            status == 400 and (route.purpose is Purpose.SCHEMA or b"protocol" in (response.body or b""))
        )
        self._scope.report(
            "upgrade-refused" if is_upgrade else "http-error",
            explain_refusal(subject, request, response),
            S2C,
            graded=_severity(route.purpose, request, status),
            cause=Refusal(route.purpose, route.database, status, negotiates),
        )

    def abandoned(self, request: HttpMessage) -> None:
        asked = self._facts.awaiting
        if asked and asked[0] is route_of(request.target).purpose and self._scope.stamp[1] - asked[1][1] < PATIENCE:
            self._facts.awaiting = None

    def _succeed(self, purpose: Purpose, database: str | None) -> None:
        others = [each for each in self._facts.succeeded[-15:] if each[:2] != (purpose, database)]
        self._facts.succeeded = (*others, (purpose, database, self._scope.stamp[0]))


def _severity(purpose: Purpose, request: HttpMessage, status: int) -> Severity:
    if purpose in (Purpose.TOKEN, Purpose.SUBSCRIBE):
        return ERROR
    # The CLI asks whether a database exists before it publishes one.
    return NOTE if (purpose, request.method, status) == (Purpose.OTHER, "GET", 404) else WARNING
