from dissectors.base.codes import WARNING, Code, Group
from dissectors.base.words import Party, Words

UNREAD_PACKETS = Code(
    name="unread-packets",
    group=Group.CAPTURE,
    severity=WARNING,
    folds_by=("cause", "file"),
    means="Some packets or entries in the file could not be read, so game traffic may be missing from the report.",
    recognised="A packet has an unknown link type or damaged headers, is a lone IP fragment, or is encrypted Wi-Fi. "
    "In a log, an entry is damaged.",
    remedy="Capture on the client's own network interface. For an unusual link type, try --engine tshark.",
)

UNREAD = Words(
    "Some packets could not be read",
    "The report leaves out {count:#packet}, for this reason: {cause}.",
    "If the game's traffic is missing from the report, record again, or use `analyze record`.",
    Party.RECORDING,
)
DAMAGED_ENTRY = Words(
    "An entry in the file is damaged",
    "In the file {file}, {item} was left out: {problem}.",
    "If the game's traffic is missing from the report, export the file again.",
    Party.RECORDING,
)
