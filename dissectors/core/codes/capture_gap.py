from dataclasses import replace

from dissectors.base.codes import WARNING, Code, Group, Trait
from dissectors.base.words import Party, Words

CAPTURE_GAP = Code(
    name="capture-gap",
    group=Group.CAPTURE,
    severity=WARNING,
    traits=Trait.SPOILS_VERDICT | Trait.SEES_WAITS | Trait.SEES_ENDINGS,
    means="Some bytes are missing from the recording, so messages may be missing from the report. It is only a note "
    "in traffic that is not the game's.",
    recognised="The other side confirmed bytes that the file does not hold, the file kept only the start of each "
    "packet, or a message in a log is damaged. Bytes that never reached the other side are no gap: the network lost "
    "those.",
    remedy="Capture whole packets (tcpdump -s 0). If the capturing program reported dropped packets, give it a larger "
    "buffer (-B 65536).",
)

_TITLE = "The recording missed some of what the {sender} sent"
_AGAIN = "If you need those messages, record again."
MISSED = Words(
    _TITLE,
    "Just before {source}, the file lacks {size:#byte}.",
    "If the capturing program reported dropped packets, give it a larger buffer (tcpdump -B 65536).",
    Party.RECORDING,
)
SNAPPED = Words(
    "The recording kept only the start of each packet",
    "In {source}, the capture's size limit (its snap length) cut off {size:#byte} from the {sender}.",
    "Capture whole packets, with -s 0.",
    Party.RECORDING,
)
MISSED_BY_ORIGINAL = Words(
    _TITLE,
    "Just before {source}, something was missing or unreadable when this file was made.",
    _AGAIN,
    Party.RECORDING,
)
HISTORY_LOST = Words(
    "Some compressed messages cannot be read",
    "From {source} on, messages from the {sender} refer back to ones that the recording missed. They are left out.",
    "Start the recording before the client connects, and capture whole packets.",
    Party.RECORDING,
)
HEADERS_LOST = Words(
    "Some HTTP/2 requests cannot be read",
    "From {source} on, the {sender}'s headers refer back to ones that the recording missed.",
    "Start the capture before the browser connects.",
    Party.RECORDING,
)
HISTORY_DROPPED = replace(HISTORY_LOST, advice=_AGAIN)
HEADERS_DROPPED = replace(HEADERS_LOST, advice="If you need those requests, record again.")
NOT_ATTACHED = Words(
    "A file that belongs to this HAR is missing",
    "Playwright put the content of {item} of {file} in {name}, which is not beside the HAR.",
    "Keep the files that Playwright wrote in the HAR's folder, and give the HAR by name, not through a pipe.",
    Party.RECORDING,
)
DAMAGED_ITEM = Words(
    "A message in the file is damaged", "In the file {file}, {item} was left out: {problem}.", _AGAIN, Party.RECORDING
)
READ_FAILED = Words(_TITLE, "In {source}, the browser's attempt to read failed with {error}.", _AGAIN, Party.RECORDING)
DROPPED_BY_MITMPROXY = Words(
    "A message from the {sender} was dropped by mitmproxy",
    "The message in {source} never reached the {receiver}, and is left out.",
    "If you did not mean to drop it, check mitmproxy's scripts and filters.",
    Party.PROXY,
)
