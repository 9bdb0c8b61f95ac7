"""Requests that wait for their replies."""

from collections.abc import Hashable, Iterable

from dissectors.core.events import Request


class Pending:
    def __init__(self) -> None:
        self.requests: dict[Request, None] = {}  # oldest first
        self._by_key: dict[Hashable, dict[Request, None]] = {}

    def add(self, request: Request) -> None:
        self.requests[request] = None
        for key in request.keys:
            if key in self._by_key:
                self._by_key[key][request] = None
            else:
                self._by_key[key] = {request: None}

    def take(self, keys: Iterable[Hashable]) -> Request | None:
        """The oldest request under the first key that has any."""
        for key in keys:
            if key in self._by_key:
                request = next(iter(self._by_key[key]))
                self.remove(request)
                return request
        return None

    def remove(self, request: Request) -> None:
        del self.requests[request]
        for key in request.keys:
            waiting = self._by_key[key]
            del waiting[request]
            if not waiting:
                del self._by_key[key]
