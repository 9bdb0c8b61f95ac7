from dissectors.base.codes import WARNING, Code, Group, Trait
from dissectors.base.words import Party, Words

NEWER_PROTOCOL = Code(
    name="newer-protocol",
    group=Group.CAPTURE,
    severity=WARNING,
    traits=Trait.EXPLAINS_ERRORS,
    means="The traffic may come from a later SpacetimeDB than this release of analyze knows.",
    recognised="A message has a tag just past the known ones, and the other side answered it or carried on.",
    remedy="Upgrade analyze. The `unknown-tag` finding beside this one is then probably no fault.",
)

NEWER = Words(
    "This traffic may be newer than this release of analyze",
    "In {source}, the {sender} sent an unknown kind of message (tag {tag}), and the {receiver} carried on. This "
    "release knows SpacetimeDB up to {version}.",
    "Upgrade analyze before you blame either side.",
    Party.RECORDING,
)
