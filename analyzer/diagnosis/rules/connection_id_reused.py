from collections.abc import Hashable, Iterator

from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import WARNING, Code, Group
from dissectors.base.words import Party, Words
from dissectors.core.connection import C2S, S2C, Auth, Connection
from dissectors.core.findings import Finding
from dissectors.core.timing import Stamp

SHARED = Words(
    "Two connections use the same connection id, so the server mixes them up",
    "In {source}, connection {newer} got the identity and the id ({shared}) of connection {older}, which was still in "
    "use.",
    "Leave `connection_id` out of the URL, or make a new one for each connection.",
    Party.CLIENT,
)


class ConnectionIdReused(Rule):
    code = Code(
        name="connection-id-reused",
        group=Group.PROTOCOL,
        severity=WARNING,
        rank=59,
        means="The server tells clients apart by identity and connection id. When two share both, their subscriptions "
        "clash, and the end of one can take those of the other with it.",
        recognised="The server greeted a connection with the identity and connection id of another, which was still "
        "open and went on being used.",
        remedy="Let the server choose the connection id.",
    )

    def on_finish(self) -> Iterator[Finding]:
        holders: dict[Hashable, Connection] = {}
        greetings = [(each.session.greeted, each) for each in self.case.audit.connections if each.session.greeted]
        for greeted, each in sorted(greetings, key=lambda pair: pair[0]):
            session = each.session
            is_leg = each.same_as is not None or session.auth is Auth.NONE  # with no token, an identity is never reused
            if is_leg or not (session.connection_id or "").strip("0"):
                continue
            key = each.server, session.database, session.identity, session.connection_id
            if (older := holders.get(key)) and _is_live(older, greeted) and older.session.greeted != greeted:
                saying = SHARED(older=older.id, newer=each.id, shared=session.connection_id)
                yield self.at(each, greeted, S2C, saying)
            else:
                holders[key] = each


def _is_live(connection: Connection, then: Stamp) -> bool:
    """A connection that a reconnect has replaced may linger, but its client says no more on it."""
    ending = connection.ending
    return not (ending and ending.stamp[1] <= then[1]) and connection.frames.last_active[C2S] > then[1]
