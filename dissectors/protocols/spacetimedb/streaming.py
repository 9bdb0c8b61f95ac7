"""Notes HTTP requests that work although their answer never ends, such as that of a followed log."""

from dissectors.core.connection import S2C, Purpose
from dissectors.core.exchanges import HttpMessage, Observer
from dissectors.core.scope import Scope
from dissectors.protocols.spacetimedb.http.routes import route_of

_PLAIN = (Purpose.OTHER, Purpose.SQL, Purpose.CALL)


class StreamedAnswers(Observer):
    def __init__(self, scope: Scope) -> None:
        self._connection = scope.connection
        self._open: tuple[HttpMessage, int] | None = None  # the latest request, and the server's bytes before it

    def request(self, request: HttpMessage) -> None:
        route = route_of(request.target)
        if route.purpose in _PLAIN and request.method != "OPTIONS":
            self._open = request, self._connection.bytes_carried[S2C]
            # While the module logs nothing, a proxy may hold back even the headers.
            self._connection.session.streamed |= route.purpose is Purpose.OTHER and route.name == "logs"

    def response(self, request: HttpMessage, response: HttpMessage) -> None:
        if self._open and self._open[0] is request:
            self._open = None

    def close(self) -> None:
        if self._open and self._connection.bytes_carried[S2C] > self._open[1]:
            self._connection.session.streamed = True
