"""The finding for a value that does not fit its schema, and the words for whose fault that is."""

from dissectors.base.codes import ERROR, Code, Group, Trait
from dissectors.base.words import Party, Role, Words

SCHEMA_MISMATCH = Code(
    name="schema-mismatch",
    group=Group.MALFORMED,
    severity=ERROR,
    rank=0,
    folds_by=("name",),
    traits=Trait.SPOILS_VERDICT | Trait.ABOUT_VALUES,
    means="A row, a call's arguments or a result do not have the shape that the schema gives them.",
    recognised="The value cannot be decoded with its type, or bytes are left over. What the server sent or accepted is "
    "taken as right, which shows whether the schema or the client is out of date.",
    remedy="If the client is out of date, generate its bindings again. If the schema is, give that of the module that "
    "was running. After a republish, give both editions with --schema.",
)

VALUE_MISFIT = Words(
    "The {sender} sent a value that does not fit its type",
    "Decoding stopped at {place}: {detail}.",
    "Check that both sides were built from the same types.",
    Role.SENDER,
)
PAYLOAD_MISFIT = Words(
    "The {sender} sent a {name} message that does not fit its type",
    "Decoding stopped at {place}: {detail}.",
    "Check that the .sbs files are those that the {sender} was built from.",
    Role.SENDER,
)
ROWS_MISFIT = Words(
    "Rows of {name} do not fit the schema",
    "In {source}, {rows:?the one row|{misfits:,} of {rows:,} rows} could not be read.",
)
ROW_DETAIL = Words(seen="Decoding stopped at {place}: {detail}.")
ROW_TOO_LONG = Words(seen="{misfits:?It|The first} has {extra:#byte} after its last column.")
ROWS_TOO_LONG = Words(
    seen="{rows:?It|Each} has {extra:#byte} more than the schema describes, which is probably a new column."
)
ROWS_TOO_SHORT = Words(
    seen="{rows:?It|Each} has {extra:#byte} fewer than the schema describes, which is probably a column that the "
    "module lacks."
)
ARGUMENTS_MISFIT = Words(
    "The arguments of a call to {name} do not fit the schema", "Decoding stopped at {place}: {detail}."
)
EXTRA_ARGUMENTS = Words(
    "A call to {name} has more arguments than the schema describes",
    "In {source}, the last argument is followed by {extra:#byte}, which the server ignores.",
)
RESULT_MISFIT = Words(
    "The {what} that came back from {name} does not fit the schema", "Decoding stopped at {place}: {detail}."
)

OLD_SCHEMA = Words(
    advice="The schema that you gave is not that of the module that was running, so fetch it again. If the module has "
    "changed since the recording, give the schema that it had then.",
    party=Party.RECORDING,
)
LIVE_SCHEMA = Words(
    advice="The module at the URL that you gave is not the one that was recorded. Check the URL, or give the schema or "
    "the bindings from the time of the recording.",
    party=Party.RECORDING,
)
CAPTURED_SCHEMA = Words(
    advice="The running module does not match {schema}, so give that module's own with --schema.",
    party=Party.RECORDING,
)
OLD_BINDINGS = Words(
    advice="These bindings are not the running module's. Regenerate them, and rebuild the client.", party=Party.CLIENT
)
OUTDATED = (OLD_SCHEMA, LIVE_SCHEMA, CAPTURED_SCHEMA, OLD_BINDINGS)
RESHAPED = Words(
    seen="Earlier rows of {name} on this connection fit, so the rows changed shape while the client was connected.",
    advice="If a publish changed the columns at that moment, regenerate the client's bindings and reconnect it. If "
    "not, the server sends these rows wrongly, so report that with this capture.",
    party=Party.SERVER,
)
OTHERS_FIT = Words(seen="Other rows of {name} on this connection do fit.")
COMPARE_SCHEMA = Words(
    advice="The schema may lack something that only these rows use, such as a new enum variant. `analyze schema SCHEMA "
    "--against URL` compares it with the module. If nothing differs, the server sent these rows wrongly."
)
COMPARE_BINDINGS = Words(
    advice="The bindings may lack something that only these rows use, such as a new enum variant, so regenerate them. "
    "If that changes nothing, the server sent these rows wrongly."
)
OTHER_BINDINGS = Words(
    advice="The client was not built from these bindings. Rebuild it, or give the ones that it uses.",
    party=Party.CLIENT,
)
UNDECIDED = Words(
    advice="Either the client's bindings or the schema are out of date. Compare them with "
    "`analyze schema BINDINGS --against SCHEMA`."
)
REJECTED_TOO = Words(
    seen="The server rejected the call too.",
    advice="The client is out of date, so regenerate its bindings.",
    party=Party.CLIENT,
)
ACCEPTED = Words(seen="The server accepted the call.")
WRONG_JSON = Words(
    advice="If the server refused the call, correct its JSON. If it took it, the schema is out of date.",
    party=Party.CLIENT,
)
SINCE_REPUBLISH = Words(
    seen="The module was republished or restarted during the recording (packet {packet}).",
    advice="Give both editions of the schema with --schema.",
    party=Party.RECORDING,
)
