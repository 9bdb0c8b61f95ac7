"""`analyze` with one more rule, added as any is: a class, and an entry in the list."""

import sys

from analyzer.audit.facts import SubscriptionRefused
from analyzer.diagnosis.rule import Rule
from analyzer.diagnosis.rules import RULES
from dissectors.base.codes import ERROR, Code, Evidence, Group
from dissectors.base.words import Party, Words

SULKED = Words("The server is in a mood", "It sulked {when}, in {source}.", "Bring it tea.", Party.SERVER)


class Sulking(Rule):
    code = Code(
        name="server-sulks",
        group=Group.PROTOCOL,
        severity=ERROR,
        needs=Evidence.ENDINGS,
        means="The server is sulking.",
        recognised="It says no.",
        remedy="Bring it tea.",
    )
    listens_to = (SubscriptionRefused,)

    def on_fact(self, fact, seen):
        yield self.about(seen, SULKED(when="at a query"))

    def on_close(self, parting):
        yield self.at(parting.connection, parting.last, None, SULKED(when="at the close"))

    def on_finish(self):
        for connection in self.case.audit.connections:
            yield self.at(connection, (99, connection.opened[1]), None, SULKED(when="afterwards"))


if __name__ == "__main__":
    RULES.append(Sulking)
    from analyzer.cli import run

    sys.exit(run(sys.argv[1:]))
