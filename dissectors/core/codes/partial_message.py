from dissectors.base.codes import NOTE, Code, Group
from dissectors.base.words import Party, Role, Words

PARTIAL_MESSAGE = Code(
    name="partial-message",
    group=Group.CAPTURE,
    severity=NOTE,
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
ARRIVED = Words(seen="By {source}, only {arrived:#byte} of it had come.")
STILL_DUE = Words(seen="At least {due:#byte} had yet to come.")
OF_HTTP_BODY = Words(seen="By {source}, only {arrived:#byte} of an HTTP body had come.")
OF_TLS_RECORD = Words(seen="By {source}, only {arrived:#byte} of an encrypted block had come.")
