from collections.abc import Iterator

from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import NOTE, WARNING, Code, Group, Trait
from dissectors.base.wording import listed, nearest, shortened
from dissectors.base.words import Party, Words
from dissectors.core.codes.hints import MISSPELT
from dissectors.core.findings import Finding

UNUSED = Words("A schema that you gave was not used", party=Party.RECORDING)
NOT_NEEDED = Words(seen="No connection needed {file}.", advice="You can leave it out.")
OTHER_DATABASE = Words(
    seen="The schema {file} was given for the database {database}.",
    advice="Check the name in --schema DATABASE=FILE, or leave the name out.",
)
RECORDED = Words(seen="The clients in the recording connect to {databases}.")
NONE_RECORDED = Words(seen="The recording does not show the name of any database.")


class SchemaUnused(Rule):
    code = Code(
        name="schema-unused",
        group=Group.CAPTURE,
        severity=WARNING,
        folds_by=("file",),
        traits=Trait.ABOUT_VALUES,
        means="A schema that was given applied to nothing. It is only a note if no values stayed raw for lack of it.",
        recognised="No connection is to the database that the schema is named for, or all took another edition.",
        remedy="Check the database's name in --schema DATABASE=FILE.",
    )

    def on_finish(self) -> Iterator[Finding]:
        schemas, sessions = self.case.schemas, [each.session for each in self.case.audit.connections]
        if self.case.only or self.case.capture.stopped_early or not self.case.decoded_any:
            return
        databases = sorted({each.database for each in sessions if each.database and each.dialect})
        is_missed = any(each.left_raw and not each.schema for each in sessions)
        for database, editions in schemas.given.items():
            for schema in (each for each in editions if each not in schemas.used):
                if database is None or any(each in schemas.used for each in editions):
                    cause = NOT_NEEDED(file=schema.source)
                else:
                    cause = OTHER_DATABASE(file=schema.source, database=database)
                    cause += RECORDED(databases=shortened(listed(databases), 200)) if databases else NONE_RECORDED()
                    cause += MISSPELT(nearest=near) if (near := nearest(database, databases)) else None
                yield Finding(self.code, cause + UNUSED(), graded=None if is_missed else NOTE)
