from collections.abc import Iterator

from analyzer.audit.partings import Parting
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import WARNING, Code, Group
from dissectors.base.words import Party, Words
from dissectors.core.connection import C2S, S2C, SENDERS
from dissectors.core.findings import Finding

ONE_SIDED = Words(
    "The recording holds only what the {seen} sent",
    "From {source} on, there is no packet from the {unseen}, so nothing can be said of what it did.",
    "Capture with a filter such as `port {port}`, with no src or dst, on an interface that both directions pass.",
    Party.RECORDING,
)


class OneDirection(Rule):
    code = Code(
        name="one-direction",
        group=Group.CAPTURE,
        severity=WARNING,
        folds_by=("seen",),
        means="Only one side of a connection was recorded, so calls cannot be matched with their answers.",
        recognised="A SpacetimeDB connection has no packet at all from the other side.",
        remedy="Filter the capture by `port`, not by `src` or `dst`.",
    )

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        connection, seen = parting.connection, parting.connection.link.seen
        if connection.session.spacetimedb and not all(seen) and parting.last[0] - connection.opened[0] >= 2:
            saying = ONE_SIDED(seen=SENDERS[seen[S2C]], unseen=SENDERS[seen[C2S]], port=connection.server.port)
            yield self.at(connection, connection.opened, None, saying)
