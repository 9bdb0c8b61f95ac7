"""The table of TCP connections: which one a segment belongs to, and when to let it go."""

from collections import deque
from collections.abc import Callable

from analyzer.sources.tcp.notes import SocketNotes
from analyzer.sources.tcp.reassembly import Flow, Receiver, Stream
from analyzer.sources.tcp.segments import ACK, REORDERING, SYN, FlowKey, Segment
from dissectors.core.connection import Connection, Endpoint, Hidden, LinkFacts
from dissectors.core.holdups import PathFacts
from dissectors.core.numbering import Numbering
from dissectors.core.socket_state import SocketState
from dissectors.core.tcp_facts import TcpFacts
from dissectors.core.timing import Stamp

_REMEMBERED_CLOSED = 2048  # so that their last acknowledgements do not open new connections
_CHECK_INTERVAL = REORDERING // 10
_USUAL_SERVER_PORTS = (3000, 443, 80)


class Connections:
    def __init__(
        self,
        make_receiver: Callable[[Connection], Receiver],
        buffer_limit: int,
        numbering: Numbering | None = None,
        hidden: Callable[[], Hidden] = lambda: Hidden.NOTHING,
    ) -> None:
        """`hidden` says what the file that is being read cannot show."""
        self._numbering = numbering or Numbering()
        self._hidden = hidden
        self.flows: dict[FlowKey, Flow] = {}
        self.waiting: set[Stream] = set()
        self._make_receiver = make_receiver
        self._buffer_limit = buffer_limit
        self._streams: dict[Stream, tuple[Connection, FlowKey, FlowKey]] = {}
        self._closed: deque[Stream] = deque()
        self._forgotten: Connection | None = None  # the latest
        self.has_made_up = False
        self._count = 0
        self._checked = 0

    def add(self, stamp: Stamp, segment: Segment) -> None:
        key, sequence, _, flags, payload, _, _ = segment
        flow = self.flows.get(key)
        if flow is not None and (flags & SYN or flow.stream.closed):
            if flow.stream.is_another_connection(flow, sequence, flags, len(payload)):
                flow.stream.close()
                flow = None
            elif flags & SYN:
                self._streams[flow.stream][0].link.from_start = True
        flow = flow or self._open(stamp, key, flags)
        flow.stream.add(flow, stamp, segment)

    def note(self, stream: Stream, stamp: Stamp, state: SocketState) -> None:
        """What the relay's kernel knew of a connection whose packets are made up."""
        if stream.path is None and not stream.closed:
            if stream.notes is None:
                path = self._streams[stream][0].link.path = PathFacts()
                stream.notes = SocketNotes(path, stream.receiver.arriving, stamp, state)
            stream.notes.add(stamp, state)

    def expire(self, now: int) -> None:
        if abs(now - self._checked) >= _CHECK_INTERVAL:
            self._checked = now
            for stream in sorted(self.waiting, key=lambda stream: self._streams[stream][0].id):
                stream.expire(now)

    def still_open(self) -> list[Stream]:
        return [stream for stream in self._streams if not stream.closed]

    def _open(self, stamp: Stamp, key: FlowKey, flags: int) -> Flow:
        size = (len(key) - 4) // 2
        reverse = key[size:-4] + key[:size] + key[-2:] + key[-4:-2]
        source = Endpoint(key[:size], int.from_bytes(key[-4:-2]))
        destination = Endpoint(key[size:-4], int.from_bytes(key[-2:]))
        from_server = bool(flags & ACK) if flags & SYN else _rank(source.port) < _rank(destination.port)
        client, server = (destination, source) if from_server else (source, destination)
        facts, hidden = TcpFacts(), self._hidden()
        link = LinkFacts(from_start=bool(flags & SYN), hidden=hidden, stream=self._count)
        link.tcp, link.path = (None, None) if hidden & Hidden.TCP else (facts, PathFacts())
        self.has_made_up |= link.tcp is None
        connection = Connection(self._numbering.next(), client, server, stamp, link)
        self._count += 1
        stream = Stream(
            self._make_receiver(connection), facts, link.path, stamp, self._buffer_limit, self.waiting, self._retire
        )
        self._streams[stream] = (connection, key, reverse)
        self.flows[reverse], self.flows[key] = stream.flows[not from_server], stream.flows[from_server]
        return self.flows[key]

    def _retire(self, stream: Stream) -> None:
        self._closed.append(stream)
        if len(self._closed) > _REMEMBERED_CLOSED:
            self._forget(self._closed.popleft())

    def _forget(self, stream: Stream) -> None:
        connection, *keys = self._streams.pop(stream)
        for key in keys:
            if key in self.flows and self.flows[key].stream is stream:
                del self.flows[key]
        for flow in stream.flows:
            del flow.stream, flow.peer  # these cycles would keep it until the collector's rare full pass
        if self._forgotten:
            connection.share_with(self._forgotten)
        self._forgotten = connection


def _rank(port: int) -> tuple[bool, int]:
    """Without a SYN, the side with the better-known port is taken for the server until content says."""
    return port not in _USUAL_SERVER_PORTS, port
