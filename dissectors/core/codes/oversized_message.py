from dissectors.base.codes import ERROR, Code, Group, Trait
from dissectors.base.words import Party, Words

OVERSIZED_MESSAGE = Code(
    name="oversized-message",
    group=Group.PROTOCOL,
    severity=ERROR,
    rank=5,
    traits=Trait.NEEDS_THE_WIRE,
    means="The client sent a message over the server's limit of 32 MiB. The server drops the connection for that.",
    recognised="The size that the message announces is over the limit, even if the rest was not captured.",
    remedy="Send the data in several smaller calls.",
)

OVERSIZED = Words(
    "The client sent a message that is too large for the server",
    "The message in {source} has at least {size:,} bytes. The server drops the connection above {limit:,} bytes.",
    "Send the data in several smaller calls.",
    Party.CLIENT,
)
