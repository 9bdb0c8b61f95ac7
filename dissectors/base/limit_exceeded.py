"""The finding for reaching one of the analyzer's own bounds."""

from dissectors.base.codes import WARNING, Code, Group, Trait
from dissectors.base.words import Party, Words

LIMIT_EXCEEDED = Code(
    name="limit-exceeded",
    group=Group.LIMIT,
    severity=WARNING,
    folds_by=("flag",),
    traits=Trait.SPOILS_VERDICT,
    means="Something was too large for one of analyze's own limits, so it was not decoded or checked. This is no "
    "fault of the client or the server.",
    recognised="A size or a count passes its limit, or the machine runs out of memory.",
    remedy="Raise the limit with the flag that the finding names.",
)

OVER_LIMIT = Words(
    "Something was too large for analyze's own limits",
    "In {source}, analyze met more than {limit:,} {meaning}.",
    "Raise the limit with {flag}.",
    Party.RECORDING,
)
OUT_OF_MEMORY = Words(
    "Something was too large for this machine's memory",
    "In {source}, {what} does not fit in memory.",
    "Run analyze on a machine with more memory.",
    Party.RECORDING,
)
CACHE_DROPPED = Words(seen="That client's rows are no longer followed or checked.")
CALLS_FORGOTTEN = Words(seen="The oldest requests are counted as unanswered.")
