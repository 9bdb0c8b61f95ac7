"""A finding that belongs to no message, in the form of one, so that it can be listed and filtered among them."""

from dissectors.core.connection import Connection, Endpoint
from dissectors.core.events import Content, WireMessage
from dissectors.core.findings import Finding
from dissectors.core.timing import Stamp

NOTICE = "(finding)"

_NOWHERE = Endpoint(b"", 0)


class Notice(WireMessage):
    __slots__ = ()


def notice(finding: Finding, connection: Connection | None, latest: Stamp) -> Notice:
    stamp = (finding.packet or latest[0], finding.time or latest[1])
    number = -1 if finding.connection is None else finding.connection
    connection = connection or Connection(number, _NOWHERE, _NOWHERE, stamp)
    return Notice(stamp, connection, finding.direction or 0, Content(NOTICE, None, b""), 0, findings=[finding])
