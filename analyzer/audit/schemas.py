"""What the whole capture says of the schemas: one that applied to nothing, and a republish behind a misfit."""

from collections.abc import Iterator, Sequence

from analyzer.audit.log import FindingLog
from dissectors.base.wording import shortened, suggestion
from dissectors.core.connection import Connection
from dissectors.core.findings import NOTE, Finding
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas


def unused_schemas(schemas: ModuleSchemas, connections: Sequence[Connection]) -> Iterator[Finding]:
    databases = sorted(
        {each.session.database for each in connections if each.session.database and each.session.dialect}
    )
    is_missed = any(each.session.left_raw and not each.session.schema for each in connections)
    for database, editions in schemas.given.items():
        for schema in (each for each in editions if each not in schemas.used):
            if database is None or any(each in schemas.used for each in editions):
                cause = "no connection needed it"
            else:
                seen = (
                    f"the capture has {shortened(', '.join(databases), 200)}" if databases else "the capture names none"
                )
                cause = f"it is for the database {database}, and {seen}{suggestion(database, databases)}"
            yield Finding(
                "schema-unused",
                f"{schema.source} applied to nothing: {cause}",
                graded=None if is_missed else NOTE,
                cause=schema,
            )


def mention_republish(log: FindingLog) -> None:
    changed = next((each for each in log.kept if each.code == "module-changed"), None)
    if changed is None:
        return
    for finding in {*log.kept, *(cause.first for cause in log.causes())}:
        if finding.code in ("schema-mismatch", "not-in-schema") and finding.message.endswith("fetch it again"):
            finding.message += (
                f"; the module was republished during the capture (packet {changed.packet}), so give both editions"
            )
