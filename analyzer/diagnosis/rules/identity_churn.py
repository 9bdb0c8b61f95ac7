from collections.abc import Hashable, Iterator

from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import NOTE, Code, Group, Trait
from dissectors.base.words import Party, Words
from dissectors.core.connection import C2S, Auth, Connection
from dissectors.core.findings import Finding

_CHURN = 3

CHURN = Words(
    "A client becomes a new player each time it connects",
    "Connections {numbers:listed} came from one host in turn with no token, the last in {source}. Each got a new "
    "identity.",
    "If they are one player, save the token from the server's first message, and send it when you reconnect.",
    Party.CLIENT,
)


class IdentityChurn(Rule):
    code = Code(
        name="identity-churn",
        group=Group.PROTOCOL,
        severity=NOTE,
        traits=Trait.TELLING | Trait.SEES_ENDINGS,
        means="A client does not keep its token, so the server takes it for a new player on every reconnect.",
        recognised="One host connected three times in turn with no token, and got a new identity each time.",
        remedy="Save the token from the server's first message, and send it when you reconnect.",
    )

    def on_finish(self) -> Iterator[Finding]:
        runs: dict[Hashable, list[Connection]] = {}
        reported: set[Hashable] = set()
        for each in sorted(self.case.audit.connections, key=lambda each: each.opened):
            if each.session.identity is None or each.same_as is not None:
                continue
            key = each.client.address, each.server, each.session.database
            run = runs.setdefault(key, [])
            ended = run[-1].ending if run else None
            if ended is None or ended.stamp[1] > (each.route.upgraded or each.opened)[1]:  # not a reconnect
                run.clear()
            if each.session.auth is not Auth.NONE or any(each.session.identity == old.session.identity for old in run):
                run.clear()
                continue
            run.append(each)
            if len(run) == _CHURN and key not in reported:
                reported.add(key)
                yield self.at(each, each.opened, C2S, CHURN(numbers=[old.id for old in run]))
            del run[:-_CHURN]
