from dissectors.base.codes import NOTE, Code, Group, Trait
from dissectors.base.words import Party, Role, Saying, Words

PARTIAL_MESSAGE = Code(
    name="partial-message",
    group=Group.CAPTURE,
    severity=NOTE,
    traits=Trait.SEES_ENDINGS,
    means="The last message is incomplete, so it was not decoded. It is a warning if the sender of an HTTP body hung "
    "up in the middle of it.",
    recognised="The capture or the connection ends inside a message.",
    remedy="If the recording was stopped, record for longer. If the connection ended, the other findings say why.",
)

RECORDING_STOPPED = Words(
    "The recording stops in the middle of a message from the {sender}",
    advice="If you need that message, record for longer.",
    party=Party.RECORDING,
)
CONNECTION_ENDED = Words(
    "The connection ended in the middle of a message from the {sender}",
    advice="The {receiver} could not use that message. See why the connection ended.",
)
BROKE_OFF = Words(
    "The {sender} hung up in the middle of what it was sending",
    advice="See the log of the {sender}, and that of any proxy.",
    party=Role.SENDER,
)
ARRIVED = Words(seen="By packet {packet}, only {arrived:#byte} of it had come.")
STILL_DUE = Words(seen="At least {due:#byte} had yet to come.")
ARRIVED_OF = Words(seen="By packet {packet}, only {arrived:,} of its {size:#byte} had come.")
OF_TYPE = Words(seen="Its first bytes give its type as {type}.")
OF_ANSWER = Words(seen="What was cut is the answer to {method} {path}.")
OF_REQUEST = Words(seen="What was cut is the body of the request {method} {path}.")
ENDED_BY = Words(seen="The {who} ended the connection in packet {packet}.")
STOPPED_IN = Words(seen="The {sender} broke off in {source}.")
OF_TLS_RECORD = Words(seen="By {source}, only {arrived:#byte} of an encrypted block had come.")


def how_much(packet: int, arrived: int, due: int, is_exact: bool) -> Saying:
    """Unless `is_exact`, more may have been due than had been announced."""
    if is_exact and due > 0:
        return ARRIVED_OF(packet=packet, arrived=arrived, size=arrived + due)
    return ARRIVED(packet=packet, arrived=arrived) + (STILL_DUE(due=due) if due > 0 else None)
