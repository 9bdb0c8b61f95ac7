from dissectors.base.codes import NOTE, Code, Group
from dissectors.base.words import Party, Words

DIALECT = Code(
    name="dialect",
    group=Group.PROTOCOL,
    severity=NOTE,
    means="A connection speaks QS-Bridge's variant of the protocol, which official servers and clients do not.",
    recognised="The server's first message is exactly 33 bytes long, or -d names the dialect.",
    remedy="Use a QS-Bridge client with a QS-Bridge server only.",
)

QS_BRIDGE_LAYOUT = Words(
    "This connection speaks QS-Bridge's variant of the protocol",
    "From {source} on, its messages are read in that layout.",
    "Official servers and clients do not speak it, so do not mix the two.",
    Party.SERVER,
)
