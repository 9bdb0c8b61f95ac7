"""Gives every episode its cause. Episodes that overlap on several connections, with one cause, are one trouble."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

from analyzer.audit.attempts import host_of
from analyzer.audit.folds import Audit
from analyzer.audit.waits.episodes import Episode, episodes_of
from analyzer.diagnosis.why.at_the_server import explain_answers
from analyzer.diagnosis.why.causes import CLIENT_STALLED, Explanation
from analyzer.diagnosis.why.on_the_way import explain_holdups
from dissectors.base.words import Party
from dissectors.core.connection import Connection
from dissectors.core.findings import Finding


@dataclass(slots=True, eq=False)
class Trouble:
    episodes: list[Episode]  # the earliest first
    explanation: Explanation

    @property
    def length(self) -> int:
        return max(each.end for each in self.episodes) - self.episodes[0].start[1]

    @property
    def why(self) -> str | None:
        return self.explanation.why and self.explanation.why.name

    def claim(self, finding: Finding, is_effect: bool = True) -> None:
        finding.story, finding.why, finding.is_effect = self, self.why, is_effect
        finding.blamed = self.explanation.saying.party


class Troubles:
    def __init__(self, audit: Audit) -> None:
        groups: defaultdict[Hashable, list[Episode]] = defaultdict(list)
        held_up: dict[Episode, Explanation] = {}
        for account in audit.waits.values():
            for episode in episodes_of(account):
                connection = episode.connection
                if explanation := explain_holdups(episode):
                    held_up[episode] = explanation
                    sharers = connection if explanation.why is CLIENT_STALLED else host_of(connection)
                    groups[connection.server, explanation.why, sharers].append(episode)
                else:
                    groups[connection.server].append(episode)
        self.all = [
            Trouble(each, held_up.get(max(each, key=lambda it: it.length)) or explain_answers(each, audit.calls))
            for group in groups.values()
            for each in _overlapping(group)
        ]
        self.all.sort(key=lambda trouble: trouble.episodes[0].start)
        self._by_connection: defaultdict[Connection, list[tuple[Episode, Trouble]]] = defaultdict(list)
        for trouble in self.all:
            for episode in trouble.episodes:
                self._by_connection[episode.connection].append((episode, trouble))

    def during(self, connection: Connection, start: int, end: int) -> Trouble | None:
        """The one that takes up most of this time."""
        overlaps = [
            (min(end, episode.end) - max(start, episode.start[1]), trouble)
            for episode, trouble in self._by_connection.get(connection, ())
        ]
        overlap, trouble = max(overlaps, key=lambda each: each[0], default=(-1, None))
        return trouble if overlap >= 0 else None

    def stops_updates(self, connection: Connection, start: int, end: int) -> bool:
        """Whether one of its own overlaps this time, or one of the server's that another connection showed."""
        return self.during(connection, start, end) is not None or any(
            trouble.explanation.saying.party is Party.SERVER
            and trouble.episodes[0].connection.server == connection.server
            and trouble.episodes[0].start[1] < end
            and trouble.episodes[0].start[1] + trouble.length > start
            for trouble in self.all
        )


def _overlapping(episodes: Iterable[Episode]) -> Iterator[list[Episode]]:
    group: list[Episode] = []
    end = 0
    for episode in sorted(episodes, key=lambda each: each.start[1]):
        if group and episode.start[1] > end:
            yield group
            group = []
        group.append(episode)
        end = max(end, episode.end)
    yield group
