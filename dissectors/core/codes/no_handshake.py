from dissectors.base.codes import NOTE, Code, Group
from dissectors.base.words import Party, Words

NO_HANDSHAKE = Code(
    name="no-handshake",
    group=Group.CAPTURE,
    severity=NOTE,
    folds_by=("protocol",),
    means="The recording began after the client had connected. Earlier messages are missing, so the client's rows "
    "cannot be checked.",
    recognised="The opening exchange of the connection, which names its protocol, is not in the file.",
    remedy="Start the recording before the client connects. If the protocol was guessed wrongly, name it with -d.",
)

LATE_START = Words(
    "The recording missed the start of a connection",
    "The opening exchange, which names the protocol, is missing before {source}.",
    "To see everything, start the capture before the client connects.",
    Party.RECORDING,
)
OPENING_DROPPED = Words(
    "The recording lacks part of a connection's opening exchange",
    "That exchange names the protocol, and is not whole before {source}.",
    "If the messages are read wrongly, name the protocol with -d.",
    Party.RECORDING,
)
EARLIER_MISSING = Words(seen="Earlier messages may be missing.")
ONLY_OFFER = Words(seen="The one protocol that the client offered is assumed.")
WORKED_OUT = Words(seen="The protocol ({protocol}), and which side is the client, were worked out from the messages.")
SOME_WEBSOCKET = Words(
    seen="The bytes look like a WebSocket's, but not like SpacetimeDB's.",
    advice="`analyze messages --raw` shows the bytes.",
)
FIRST_SOUND_MESSAGE = Words(seen="Reading begins at the first packet that starts with an intact message.")
