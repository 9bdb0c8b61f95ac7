from dissectors.base.codes import WARNING, Code, Group, Trait
from dissectors.base.words import Party, Words

PLAINTEXT_TOKEN = Code(
    name="plaintext-token",
    group=Group.SECURITY,
    severity=WARNING,
    rank=110,
    folds_by=("names",),
    traits=Trait.EVERY_LEG | Trait.WAS_OVEREAGER,
    means="A player's token, or an environment value, was sent without encryption. Whoever sees a token can act as "
    "that player. It is only a note where the connection stayed on one machine.",
    recognised="A request, a response or the server's first message holds the secret, and the connection has no TLS.",
    remedy="Connect with wss:// or https://. Share a recording only after `analyze scrub`.",
)

TOKEN_EXPOSED = Words(
    "A token was sent without encryption",
    "It is in {where}, in {source}. Whoever has this capture can use it.",
    party=Party.CLIENT,
)
VALUES_EXPOSED = Words(
    "Environment values were sent without encryption",
    "The request in {source} sets {names}. Whoever has this capture can read the values.",
    party=Party.CLIENT,
)
STAYED_LOCAL = Words(advice="This connection stayed on one machine. Use `analyze scrub` before you share the file.")
ENCRYPT = Words(advice="Connect with wss:// or https://, and use `analyze scrub` before you share the file.")
REPLACE_VALUES = Words(advice="Replace any of these values that is a secret.")
