"""The closed sets that events are made of. A value is how outputs spell it."""

from enum import Enum, StrEnum, auto


class Op(StrEnum):
    """What happens to the rows of a table entry. `CHANGE` splits into inserts, updates and deletes for each row."""

    CHANGE = "change"
    INITIAL = "initial"
    INSERT = "insert"
    UPDATE = "update"
    DELETE = "delete"
    EVENT = "event"
    DROPPED = "dropped"
    QUERY = "query"


class Kind(StrEnum):
    """What a client asks for."""

    REDUCER = "reducer"
    PROCEDURE = "procedure"
    SUBSCRIBE = "subscribe"
    UNSUBSCRIBE = "unsubscribe"
    QUERY = "query"


class Outcome(StrEnum):
    COMMITTED = "committed"
    FAILED = "failed"
    UNANSWERED = "unanswered"


class SetEvent(Enum):
    """What happens to a query set."""

    APPLIED = auto()
    SINGLE = auto()  # applied by v1's SubscribeSingle
    REPLACED = auto()  # v1's legacy set
    ADDED_OR_REPLACED = auto()
    RELEASED = auto()  # its rows are listed
    ENDED = auto()  # they are not
    ALL_ENDED = auto()


# Python 3.11 is slow to look a member up, and these are needed for nearly every message.
CHANGE, INITIAL = Op.CHANGE, Op.INITIAL
UPDATES = (Op.CHANGE, Op.EVENT)
REDUCER, SUBSCRIBE = Kind.REDUCER, Kind.SUBSCRIBE
COMMITTED, FAILED = Outcome.COMMITTED, Outcome.FAILED
