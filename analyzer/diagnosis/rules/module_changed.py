from collections.abc import Iterator

from analyzer.audit.partings import Parting
from analyzer.diagnosis.endings import Close, close_of
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import NOTE, Code, Group, Trait
from dissectors.base.schema_mismatch import OLD_SCHEMA, SINCE_REPUBLISH
from dissectors.base.words import Party, Words
from dissectors.core.connection import S2C
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.observations import EditionChanged, PublishBroadcast, SchemaReplaced

_BOTH_EDITIONS = "If its tables changed, give both editions of the schema with --schema."
REPUBLISHED = Words("The module was republished during the recording", advice=_BOTH_EDITIONS, party=Party.SERVER)
SCHEMA_DIFFERS = Words(seen="The schema of {database} in {source} differs from {earlier}: {difference}.")
DATA_DIFFERS = Words(seen="The data in {source} fits {later}, and earlier data fits {earlier}.")
BROADCAST = Words(seen="In {source}, the server sent the rows that the publish changed.")
EXITED = Words(
    "The module was republished, stopped or deleted",
    'In {source}, the server closed the connection with code {code}, and the reason "module exited".',
    f"Clients must reconnect. {_BOTH_EDITIONS}",
    Party.SERVER,
)


class ModuleChanged(Rule):
    code = Code(
        name="module-changed",
        group=Group.PROTOCOL,
        severity=NOTE,
        traits=Trait.TELLING,
        means="The module was republished while the recording ran, so rows before and after may have different shapes.",
        recognised='The server closed with "module exited", which it also does when a database is deleted. Or two '
        "schemas in the recording differ, the data fits different editions, or the server broadcast the publish.",
        remedy="Have clients reconnect, and give both editions of the schema with --schema.",
    )
    listens_to = (SchemaReplaced, EditionChanged, PublishBroadcast)

    def on_fact(self, fact: SchemaReplaced | EditionChanged | PublishBroadcast, seen: Observation) -> Iterator[Finding]:
        words = {SchemaReplaced: SCHEMA_DIFFERS, EditionChanged: DATA_DIFFERS}.get(type(fact), BROADCAST)
        yield self.about(seen, REPUBLISHED() + words(**fact._asdict()))

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        if close_of(parting) is Close.MODULE_EXITED and (ending := parting.connection.ending):
            yield self.at(parting.connection, ending.stamp, S2C, EXITED(code=ending.code))

    def on_finish(self) -> tuple[()]:
        """A republish explains a schema that no longer fits."""
        log = self.case.log
        if changed := next((each for each in log.kept if each.kind is self.code), None):
            for finding in {*log.kept, *(fold.first for fold in log.causes())}:
                if OLD_SCHEMA in finding.saying:
                    finding.saying = finding.saying.without(OLD_SCHEMA) + SINCE_REPUBLISH(packet=changed.packet)
        return ()
