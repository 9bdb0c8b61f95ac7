from dissectors.base.codes import WARNING, Code, Group
from dissectors.base.words import Party, Words

CAPTURE_CUT = Code(
    name="capture-cut",
    group=Group.CAPTURE,
    severity=WARNING,
    folds_by=("file",),
    means="The end of the file is missing or damaged. Everything before that was read.",
    recognised="The file ends inside a packet or a flow, its JSON is not closed, or it is damaged from some place on.",
    remedy="Stop the recording program before you copy its file.",
)

_TITLE = "The file cannot be read to its end"
_ADVICE = "If the part that you need is missing, record again, and stop the recording before you copy the file."
CUT = Words(_TITLE, "The file {file} {problem}. Everything before that was read.", _ADVICE, Party.RECORDING)
CUT_FOR_TSHARK = Words(
    _TITLE,
    "Of the file {file}, tshark says: {complaint:quoted} Everything before that was read.",
    _ADVICE,
    Party.RECORDING,
)
