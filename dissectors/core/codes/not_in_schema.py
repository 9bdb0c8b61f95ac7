from dissectors.base.codes import WARNING, Code, Group, Trait
from dissectors.base.words import Party, Words

NOT_IN_SCHEMA = Code(
    name="not-in-schema",
    group=Group.PROTOCOL,
    severity=WARNING,
    rank=62,
    folds_by=("name",),
    traits=Trait.SPOILS_VERDICT | Trait.ABOUT_VALUES,
    means="A message names a table, reducer, procedure or Chatter type that the schema does not have.",
    recognised="The name is looked up in the schema. Each name is reported once for a connection.",
    remedy="Correct the name in the client, or give the schema of the module that was running. Version 9 schemas "
    "leave out submodules.",
)

MISSING = Words(
    "The schema has no {kind} {name}", "The {sender} names it in {source}. Its values are shown as raw bytes."
)
NO_SUBMODULES = Words(advice="This form of schema leaves out submodules, so give version 10.", party=Party.RECORDING)
EITHER_IS_OLD = Words(advice="Either the client or the schema is out of date.")
ADD_SBS_FILE = Words(advice="Give the .sbs file that defines it with --schema.", party=Party.RECORDING)
