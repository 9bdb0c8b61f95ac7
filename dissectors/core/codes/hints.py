"""What the schema adds to a server's error. Several findings, and the list of failed calls, quote these."""

from dissectors.base.words import Party, Words

PANICKED = Words(advice="The module panicked, and `spacetime logs` has the reason.", party=Party.SERVER)
PRIVATE_FUNCTION = Words(advice="{name} is private, so only the module can call it.", party=Party.CLIENT)
PRIVATE_TABLE = Words(advice="The table {name} is private. Make it public, or read it through a view.")
PRIVATE_OR_MISSING = Words(advice="The bindings lack that table too, so it is private or does not exist.")
MISSING_FROM_SCHEMA = Words(advice="The schema lacks that table too, so check its name.", party=Party.CLIENT)
MISSPELT = Words(advice="Did you mean {nearest}?", party=Party.CLIENT)
OTHER_KIND = Words(advice="{name} is a {kind}, so call it as one.", party=Party.CLIENT)
ONLY_IN_BINDINGS = Words(
    advice="The bindings have it and the running module does not offer it, so regenerate them.", party=Party.CLIENT
)
ONLY_IN_SCHEMA = Words(advice="The schema has it, so in the running module it is private, renamed or gone.")
