"""Follows the requests that lead to a socket, and tells of those that are refused or late."""

from dissectors.core.connection import S2C, OpenRequest, Purpose
from dissectors.core.events import Opening
from dissectors.core.exchanges import HttpMessage, Observer
from dissectors.core.holdups import NOTICEABLE
from dissectors.core.observations import LateAnswer
from dissectors.core.scope import Scope
from dissectors.core.timing import NANOSECONDS
from dissectors.protocols.spacetimedb.http.preflights import preflight_fault
from dissectors.protocols.spacetimedb.http.refusals import refusal_of
from dissectors.protocols.spacetimedb.http.routes import Route, route_of

PATIENCE = 10 * NANOSECONDS

_REDUCER_FAILED = (402, 530)  # ordinary outcomes of a call


def _is_ordinary(route: Route, status: int) -> bool:
    is_new_database = status == 404 and route.purpose is Purpose.OTHER and route.name == "pre_publish"
    return status < 300 or status == 304 or status in _REDUCER_FAILED or route.is_modules or is_new_database


class Requests(Observer):
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._facts = scope.connection.session

    def wants_body(self, request: HttpMessage, message: HttpMessage) -> bool:
        return message.status >= 300 and route_of(request.target).purpose is not None

    def request(self, request: HttpMessage) -> None:
        route, facts = route_of(request.target), self._facts
        if route.purpose is None or not route.is_served(request.method):
            return
        facts.spacetimedb = True
        if route.purpose is not Purpose.OTHER:
            facts.database = route.database or facts.database
        if route.purpose in (Purpose.TOKEN, Purpose.SUBSCRIBE):
            asked = facts.awaiting = OpenRequest(route.purpose, self._scope.stamp, self._scope.watch_delivery())
            if route.purpose is Purpose.SUBSCRIBE:
                facts.prefix = route.path_parts[0]
                self._scope.emit(Opening(self._scope.connection, asked.stamp, asked.delivery))

    def response(self, request: HttpMessage, response: HttpMessage) -> None:
        route, facts, status = route_of(request.target), self._facts, response.status
        if route.purpose is None or not route.is_served(request.method):
            return
        asked = facts.awaiting
        if asked and asked.purpose is route.purpose:  # HTTP/2 answers in any order
            facts.awaiting = None
        is_upgrade = route.purpose is Purpose.SUBSCRIBE and request.method != "OPTIONS"
        if blocked := preflight_fault(request, response):
            self._scope.observe(blocked, S2C)
        if status == 101 if is_upgrade else _is_ordinary(route, status):
            if request.method != "OPTIONS":
                self._succeed(route.purpose, route.database)
            if asked and asked.purpose is route.purpose and self._scope.stamp[1] - asked.stamp[1] >= NOTICEABLE:
                self._scope.observe(LateAnswer(asked), S2C)
        else:
            self._scope.observe(refusal_of(request, response), S2C)

    def abandoned(self, request: HttpMessage) -> None:
        asked = self._facts.awaiting
        if (
            asked
            and asked.purpose is route_of(request.target).purpose
            and self._scope.stamp[1] - asked.stamp[1] < PATIENCE
        ):
            self._facts.awaiting = None

    def _succeed(self, purpose: Purpose, database: str | None) -> None:
        others = [each for each in self._facts.succeeded[-15:] if each[:2] != (purpose, database)]
        self._facts.succeeded = (*others, (purpose, database, self._scope.stamp[0]))
