from collections.abc import Iterator

from analyzer.audit.partings import Parting
from analyzer.diagnosis.case import Case
from analyzer.diagnosis.endings import Close, close_of
from analyzer.diagnosis.rule import Rule
from analyzer.diagnosis.stale_clients import StaleClients
from dissectors.base.codes import NOTE, Code, Group, Trait
from dissectors.base.schema_mismatch import COMPARE_SCHEMA, OLD_BINDINGS, OUTDATED, SINCE_REPUBLISH
from dissectors.base.words import Party, Saying, Words
from dissectors.core.connection import S2C, Connection
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.observations import EditionChanged, PublishBroadcast, SchemaReplaced
from dissectors.protocols.spacetimedb.schema.registry import may_be_one_database

BOTH_EDITIONS = Words(advice="If its tables changed, give both editions of the schema with --schema.")
NEW_BINDINGS = Words(advice="If its tables changed, clients that were built earlier need new bindings.")
REPUBLISHED = Words("The module was republished during the recording", party=Party.SERVER)
SCHEMA_DIFFERS = Words(seen="The schema of {database} in {source} differs from {earlier}: {difference}.")
DATA_DIFFERS = Words(seen="The data in {source} fits {later}, and earlier data fits {earlier}.")
BROADCAST = Words(seen="In {source}, the server sent the rows that the publish changed.")
EXITED = Words(
    "The module was republished, stopped or deleted",
    'In {source}, the server closed the connection with code {code}, and the reason "module exited".',
    "Clients must reconnect.",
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

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._stale = StaleClients(case)

    def on_fact(self, fact: SchemaReplaced | EditionChanged | PublishBroadcast, seen: Observation) -> Iterator[Finding]:
        words = {SchemaReplaced: SCHEMA_DIFFERS, EditionChanged: DATA_DIFFERS}.get(type(fact), BROADCAST)
        yield self.about(seen, REPUBLISHED() + words(**fact._asdict()) + self._advice(seen.connection))

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        connection = parting.connection
        self._stale.note(parting)
        if close_of(parting) is Close.MODULE_EXITED and (ending := connection.ending):
            yield self.at(connection, ending.stamp, S2C, EXITED(code=ending.code) + self._advice(connection))

    def on_finish(self) -> tuple[()]:
        databases = {each.id: each.session.database for each in self.case.audit.connections}
        firsts: dict[str | None, Finding] = {}
        for finding in sorted((each for each in self.case.log.kept if each.kind is self.code), key=_packet):
            firsts.setdefault(databases.get(finding.connection or 0), finding)
        for database, changed in firsts.items():
            own = {number for number, each in databases.items() if may_be_one_database(each, database)}
            if len(self.case.schemas.editions(database)) < 2:
                self._explain_misfits(_packet(changed), own)
            if suggestion := self._stale.after(_packet(changed), database):
                changed.saying = changed.saying.without(BOTH_EDITIONS).without(NEW_BINDINGS) + suggestion
        return ()

    def _advice(self, connection: Connection) -> Saying:
        return NEW_BINDINGS() if len(self.case.schemas.editions(connection.session.database)) > 1 else BOTH_EDITIONS()

    def _explain_misfits(self, packet: int, connections: set[int]) -> None:
        """A republish explains a schema that fits only on one side of it. Bindings must fit from then on."""
        log, audit = self.case.log, self.case.audit
        folds = [each for each in log.causes() if each.first.connection in connections]
        is_stale = any(OLD_BINDINGS in each.first.saying and (each.last_packet or 0) >= packet for each in folds)
        went_on = any(
            each.connection in connections and each.rows and each.request.stamp[0] > packet
            for each in audit.traffic.subscriptions
        )
        blames = [
            each for each in (*OUTDATED, COMPARE_SCHEMA) if each is not OLD_BINDINGS or (went_on and not is_stale)
        ]
        for finding in {*log.kept, *(fold.first for fold in folds)}:
            for blame in blames if finding.connection in connections else ():
                if blame in finding.saying:
                    finding.saying = finding.saying.without(blame) + SINCE_REPUBLISH(packet=packet)


def _packet(finding: Finding) -> int:
    return finding.packet or 0
