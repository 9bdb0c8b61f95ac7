"""Every message of a capture in some fifty bytes of memory each. One thread adds while another reads."""

from array import array
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from analyzer.inputs.spool import Spool
from analyzer.report.listings.notices import Notice
from analyzer.view.contents import Contents, is_copied
from dissectors.base.codes import Group
from dissectors.core.connection import C2S, Connection
from dissectors.core.events import Request, WireMessage
from dissectors.core.findings import Finding

_NONE = -1
_DISORDER = 64  # how far reassembly is taken to move a message from the order of packets


class _Sender(NamedTuple):
    """What many messages have in common."""

    kind: type[WireMessage]
    connection: Connection
    direction: int


class MessageStore:
    def __init__(self) -> None:
        self.packets = array("q")
        self.findings: dict[int, Sequence[Finding]] = {}  # the very objects, since an audit may yet reword them
        self._spool = Spool(is_copied)
        self._contents = Contents(self._spool)
        self._count = 0
        self._times: array[int] | list[int] = array("q")
        self._wire_sizes, self._content_places, self._request_places = array("q"), array("q"), array("q")
        self._counterparts = array("i")
        self._sender_numbers = array("i")
        self._senders: list[_Sender] = []
        self._numbered: dict[_Sender, int] = {}
        self._waiting: dict[int, Request] = {}  # requests change until their reply, so these stay in memory
        self._askers: dict[Request, int] = {}

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> WireMessage:
        index = range(self._count)[index]
        request = self._waiting.get(index)
        if request is None and (place := self._request_places[index]) != _NONE:
            request = self._spool.get(place)
        content = self._contents.get(self._content_places[index])
        kind, connection, direction = self._sender(index)
        if direction == C2S:
            content.request = request
        return kind(
            (self.packets[index], self._times[index]),
            connection,
            direction,
            content,
            self._wire_sizes[index],
            request,
            self.findings.get(index, ()),
        )

    def append(self, message: WireMessage) -> None:
        index = self._count
        self.packets.append(message.stamp[0])
        try:
            self._times.append(message.stamp[1])
        except OverflowError:  # a damaged file can claim any time
            self._times = [*self._times, message.stamp[1]]
        self._wire_sizes.append(message.wire_size)
        self._content_places.append(self._contents.put(message.content))
        self._request_places.append(_NONE)
        self._counterparts.append(_NONE)
        sender = _Sender(type(message), message.connection, message.direction)
        self._sender_numbers.append(number := self._numbered.setdefault(sender, len(self._senders)))
        if number == len(self._senders):
            self._senders.append(sender)
        if message.findings:
            self.findings[index] = message.findings
        asker = self._note_request(index, message, message.request) if message.request else None
        self._count += 1  # only now may the reader see it
        if asker is not None:
            self._counterparts[asker] = index

    def counterpart(self, index: int) -> int | None:
        """The index of a request's reply, or of a reply's request."""
        return None if self._counterparts[index] == _NONE else self._counterparts[index]

    def direction(self, index: int) -> int:
        return self._sender(index).direction

    def content_key(self, index: int) -> int:
        """The same for the receivers of one broadcast."""
        return self._content_places[index]

    def attach(self, finding: Finding) -> int | None:
        """Add a late finding to its message, if it has one, and return that message's index."""
        index = self._askers.get(finding.request)
        if index is None:
            index = self._only_message_at(finding)
        if index is not None:
            self.findings[index] = [*self.findings.get(index, ()), finding]
        return index

    def _sender(self, index: int) -> _Sender:
        return self._senders[self._sender_numbers[index]]

    def _only_message_at(self, finding: Finding) -> int | None:
        if finding.packet is None or finding.group is not Group.PROTOCOL:  # the others are about bytes around it
            return None
        near = bisect_left(self.packets, finding.packet)
        found = [
            index
            for index in range(max(0, near - _DISORDER), min(self._count, near + _DISORDER))
            if self.packets[index] == finding.packet
            and (sender := self._sender(index)).connection.id == finding.connection
            and finding.direction in (None, sender.direction)
            and sender.kind is not Notice
        ]
        return found[0] if len(found) == 1 else None

    def _note_request(self, index: int, message: WireMessage, request: Request) -> int | None:
        """Returns the index of the message that this one answers."""
        if message.direction == C2S:
            self._waiting[index], self._askers[request] = request, index
            return None
        self._request_places[index] = self._spool.put(request)
        if (asker := self._askers.pop(request, None)) is not None:
            self._request_places[asker], self._counterparts[index] = self._request_places[index], asker
            del self._waiting[asker]
        return asker
