from dissectors.base.codes import WARNING, Code, Group, Trait
from dissectors.base.words import Party, Words

UNMASKED_FRAME = Code(
    name="unmasked-frame",
    group=Group.PROTOCOL,
    severity=WARNING,
    traits=Trait.NEEDS_THE_WIRE,
    means="WebSocket clients must scramble (mask) what they send, and this one does not. Its messages are still "
    "decoded. It is only a note in traffic that is not the game's.",
    recognised="A frame from the client has no mask, against RFC 6455.",
    remedy="Fix or update the client's WebSocket library.",
)

UNMASKED = Words(
    "The client's WebSocket library breaks a rule that servers enforce",
    "Clients must scramble (mask) what they send, and the message in {source} is not masked.",
    "Servers refuse such messages, so fix or update that library.",
    Party.CLIENT,
)
