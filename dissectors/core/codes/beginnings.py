"""Starting the capture earlier helps only where it began after the connection did."""

from dissectors.base.words import Saying
from dissectors.core.codes.capture_gap import HEADERS_DROPPED, HEADERS_LOST, HISTORY_DROPPED, HISTORY_LOST
from dissectors.core.codes.no_handshake import LATE_START, ONLY_OFFER, OPENING_DROPPED
from dissectors.core.connection import Connection

_DESPITE_THE_START = {LATE_START: OPENING_DROPPED, HISTORY_LOST: HISTORY_DROPPED, HEADERS_LOST: HEADERS_DROPPED}


def true_to_the_start(saying: Saying, connection: Connection) -> Saying:
    has_start = connection.link.from_start or connection.route.upgraded or ONLY_OFFER in saying
    return saying.reworded(_DESPITE_THE_START) if has_start else saying
