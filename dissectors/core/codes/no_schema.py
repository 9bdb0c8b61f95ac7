from dissectors.base.codes import NOTE, Code, Group, Trait
from dissectors.base.words import Party, Words

NO_SCHEMA = Code(
    name="no-schema",
    group=Group.CAPTURE,
    severity=NOTE,
    folds_by=("command",),
    traits=Trait.ABOUT_VALUES | Trait.EVERY_LEG | Trait.ONCE_FOR_ALL,
    means="Rows and arguments are shown as raw bytes, because only the module's schema says what they mean.",
    recognised="No schema was given for a database, and the recording holds none.",
    remedy="Add --schema with the client's bindings folder, the database's URL, or the output of `spacetime describe`.",
)

STAYS_RAW = Words(
    "Rows and arguments are shown as raw bytes, since there is no schema",
    "The first such value is in {source}.",
    "Add --schema with the client's bindings folder, the database's URL, or the output of `{command}`.",
    Party.RECORDING,
)
CHATTER_STAYS_RAW = Words(
    "Chatter payloads are shown as raw bytes, since there is no schema",
    "The first such payload is in {source}.",
    "Give the .sbs files with --schema.",
    Party.RECORDING,
)
UNREADABLE_SCHEMA = Words(
    "The schema inside the recording cannot be read",
    "The answer in {source} was passed over: {problem}.",
    "If values are shown as raw bytes, give the schema with --schema.",
    Party.RECORDING,
)
