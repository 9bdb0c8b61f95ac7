"""What a replay sends, and in which order. Only calls, subscriptions and queries become errands."""

import re
from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from functools import cached_property

from analyzer.network.playback.recorded import Recorded, RecordedPost, RecordedSocket
from analyzer.network.replay.errands import Act, Errand, Fate
from analyzer.network.replay.mentions import MentionFinder
from dissectors.base.errors import InputError
from dissectors.base.wording import listed, shortened
from dissectors.core.connection import C2S, Auth
from dissectors.core.events import Request
from dissectors.core.states import COMMITTED, FAILED, SUBSCRIBE, Kind
from dissectors.protocols.spacetimedb.http.routes import route_of
from dissectors.protocols.spacetimedb.schema.registry import may_be_one_database

IDENTITY = re.compile("[0-9a-f]{64}")
DATABASE_NAME = re.compile(r"\w[\w.-]{0,254}", re.ASCII)

_FUNCTION_NAME = re.compile(r"\w[\w.-]*")  # any other could lead a proxy to another route
_ONLY_SELECTS = re.compile(r"\s*(?:select\b[^;]*+(?:;\s*+|\Z))++", re.IGNORECASE)  # a ; in quotes errs on the safe side
_NOT_RUN = (401, 421)


class Omission(StrEnum):
    """Why something is not sent."""

    WRITES = "SQL over HTTP that may do more than read"
    NOT_RUN = "HTTP requests that the server did not run, as when their token was refused"
    ODD_NAME = "HTTP calls to a name that no reducer can have"
    NEVER_SUBSCRIBED = "the ends of subscriptions whose start was not recorded"


class ReplayPlan:
    def __init__(self, recorded: Recorded, database: str | None) -> None:
        self.omissions: Counter[Omission] = Counter()
        self.with_secrets = 0  # messages in which a stand-in takes the place of a token
        self.sockets, posts = recorded.sockets(), recorded.posts()
        self._recorded = recorded
        names = [each.connection.session.database for each in self.sockets]
        self._databases = _databases([*names, *(route_of(each.sent.target).database for each in posts)], database)
        ids = {each.connection.session.identity for each in self.sockets}
        ids |= {each.connection.session.connection_id for each in self.sockets}
        ids |= {each.caller for each in posts if IDENTITY.fullmatch(each.caller or "")}
        self._finder = MentionFinder(filter(None, ids))
        errands = [errand for socket in self.sockets for errand in self._of_socket(socket)]
        self.errands = _in_order([*errands, *filter(None, map(self._of_post, posts))])
        self.players = list(dict.fromkeys(each.player for each in self.errands if each.player))
        self.databases = list(dict.fromkeys(each.database for each in self.errands))

    @cached_property
    def routine(self) -> str | None:
        """The reducer that takes most of the calls and never fails, as one for movement does."""
        calls = [each for each in self.errands if each.request and each.request.name]
        for name, count in Counter(each.name for each in calls).most_common(1):
            if 2 * count > len(calls) and not any(
                each.name == name and each.fate and each.fate.error for each in calls
            ):
                return name
        return None

    @property
    def returning(self) -> list[str]:
        """The identities that first came with a token, and so may have had rows before the recording began."""
        first = {each.player: each.socket for each in reversed(self.errands)}
        return [
            player
            for player, socket in first.items()
            if IDENTITY.fullmatch(player) and not (socket and socket.connection.session.auth is Auth.NONE)
        ]

    @property
    def nanoseconds(self) -> int:
        return max(each.stamp[1] for each in self.errands) - self.errands[0].stamp[1]

    def _of_socket(self, socket: RecordedSocket) -> Iterator[Errand]:
        connection, session = socket.connection, socket.connection.session
        who = socket.number, session.identity or f"connection {socket.number}", self._databases[session.database]
        arrival = Errand(Act.CONNECT, socket.asked, *who, socket)
        arrival.answered, arrival.fate = session.greeted or socket.asked, Fate(COMMITTED)
        if socket.was_refused and socket.dropped:
            arrival.answered, arrival.fate = socket.dropped.stamp, Fate(FAILED)
        yield arrival
        read_at = {cue.request: cue.read_at for cue in socket.cues if cue.read_at}
        last, subscribed = socket.asked, set[int | None]()
        for cue in socket.cues:
            request, last = cue.request, max(last, cue.stamp) if cue.direction == C2S else last
            if cue.direction != C2S:
                continue
            if request and request.kind is SUBSCRIBE:
                subscribed.update(each.query_set for each in request.each_set)
            is_stray = request and request.kind is Kind.UNSUBSCRIBE and request.query_set not in subscribed
            if is_stray and not connection.is_whole(C2S):
                self.omissions[Omission.NEVER_SUBSCRIBED] += 1
                continue
            payload = self._recorded.payload(socket, cue)
            self.with_secrets += payload != self._recorded.as_recorded(cue)
            errand = Errand(Act.SEND, last, *who, socket, None, request, payload, cue.is_text)
            yield self._completed(errand, request, read_at.get(request))
        yield Errand(
            Act.LEAVE, max(last, connection.ending.stamp if connection.ending else self._recorded.end), *who, socket
        )

    def _of_post(self, post: RecordedPost) -> Errand | None:
        request, body = post.request, post.sent.body or b""
        assert request
        if post.status in _NOT_RUN:
            self.omissions[Omission.NOT_RUN] += 1
        elif request.kind is Kind.QUERY and not _ONLY_SELECTS.fullmatch(request.queries[0]):
            self.omissions[Omission.WRITES] += 1
        elif request.kind is not Kind.QUERY and not _FUNCTION_NAME.fullmatch(request.name):
            self.omissions[Omission.ODD_NAME] += 1
        else:
            who = post.connection.id, post.caller or "", self._databases[route_of(post.sent.target).database]
            payload = self._recorded.secrets.clean_data(body)
            self.with_secrets += payload != body
            return self._completed(Errand(Act.POST, request.stamp, *who, None, post, request, payload, True), request)
        return None

    def _completed(self, errand: Errand, request: Request | None, read_at: str | int | None = None) -> Errand:
        errand.mentions = self._finder.mentions_in(errand.payload, errand.is_text)
        # A quiet v1 call is answered only if its rows happen to match a subscription.
        if request and request.answered and request.expects_reply:
            errand.answered, errand.fate = request.answered, Fate(request.outcome, request.error, read_at)
        return errand


def _databases(recorded: list[str | None], chosen: str | None) -> dict[str | None, str]:
    """Where the traffic of each recorded database goes."""
    names = sorted(set(filter(None, recorded)), key=lambda name: (len(name), name))
    is_one = len(names) < 2 or (len(names) == 2 and may_be_one_database(*names))
    if not is_one and (chosen or None in recorded):
        spelled = listed((shortened(name, 40) for name in names), 4)
        raise InputError(f"it has several databases, {spelled}; pick the connections of one with --connection")
    if recorded and not chosen and not (names and all(map(DATABASE_NAME.fullmatch, names))):
        raise InputError("it does not show a name for the database; give one with --database")
    return {name: chosen or (names[0] if is_one or name is None else name) for name in recorded}


def _in_order(errands: list[Errand]) -> list[Errand]:
    """As recorded, but calls that were on their way at the same time go in the order in which the server ran them."""
    errands.sort(key=lambda each: each.stamp[0])
    ran = [(each.fate.read_at, each) for each in errands if each.fate and isinstance(each.fate.read_at, str)]
    places, latest = {}, 0
    for rank, (_, call) in enumerate(sorted(ran, key=lambda pair: pair[0]), 1):
        # A call that was sent after this one's reply cannot have run first, whatever the server's clock says.
        is_possible = call.answered is not None and latest < call.answered[0]
        latest = max(latest, call.stamp[0]) if is_possible else call.stamp[0]
        places[call] = latest, rank
    previous: dict[int, tuple[int, int]] = {}
    for each in errands:
        place = places.get(each, (each.stamp[0], 0))
        places[each] = previous[each.connection] = max(place, previous.get(each.connection, place))
        each.turn = places[each][0]
    return sorted(errands, key=places.__getitem__)
