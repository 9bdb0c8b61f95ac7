"""Matches one client's requests with recorded ones, and answers each when the recording has come that far."""

from collections import Counter
from collections.abc import Callable

from analyzer.network.playback.wording import spell_request
from analyzer.network.serve.answers import Answers, Holdings
from analyzer.network.serve.outbox import ClientOutbox
from analyzer.network.serve.script import RecordedSet, RowsByTable, ServerScript, turn_of
from dissectors.base.wording import counted
from dissectors.core.events import Content, Request
from dissectors.core.states import SUBSCRIBE, Kind

_ERROR_MARK = "analyze serve: "  # so that nobody takes it for the module's error


class Desk:
    def __init__(self, script: ServerScript, answers: Answers, outbox: ClientOutbox, tell: Callable[[str], None]):
        self.played = 0  # how many of the recorded messages
        self.furthest_asked = -1  # the place of the last recorded request that this client has made too
        self.held: Holdings = {}
        self.taken: set[RecordedSet] = set()  # by this client, at any time
        self.turns: Counter[tuple[Kind, str]] = Counter()
        self._script = script
        self._answers = answers
        self._outbox = outbox
        self._tell = tell
        self._made: set[Request] = set()
        self._waiting: dict[Request, Content] = {}  # this client's requests, by the recorded ones
        self._subscribing: list[tuple[Content, list[RecordedSet | str]]] = []
        self._told: set[str] = set()
        self._is_over = False

    @property
    def owes_replies(self) -> bool:
        return bool(self._waiting or self._subscribing)

    def has_made(self, recorded: Request) -> bool:
        sets = self._script.sets_of.get(recorded, ())
        if recorded.kind is SUBSCRIBE:
            return all(each in self.taken for each in sets)
        return recorded in self._made or (recorded.kind is Kind.UNSUBSCRIBE and self.held.keys().isdisjoint(sets))

    def is_next_in_turn(self, recorded: Request) -> bool:
        """Whether the client has made all the earlier ones of that name."""
        turn = turn_of(recorded)
        return turn not in self._script.turns or self._script.turns[turn][self.turns[turn]] is recorded

    def hear(self, asked: Content, request: Request) -> None:
        if request.kind is SUBSCRIBE:
            self._subscribing.append((asked, wanted := []))
            for part in request.each_set:
                wanted.append(self._take_set(part))
            self._answer_subscriptions()
        elif request.kind is Kind.UNSUBSCRIBE:
            self._unsubscribe(asked, request)
        else:
            self._take_turn(asked, request)

    def play(self, place: int) -> None:
        """The server's recorded message."""
        request = self._script.cues[place].request
        self.played = place + 1
        if request and request.kind is SUBSCRIBE:
            self._answer_subscriptions()
            return
        asked = self._waiting.pop(request, None) if request else None
        self._retell(place, asked, {each: number for each, number in self.held.items() if place < each.ended})
        for ended in self._script.sets_of.get(request, ()) if request else ():
            if asked:
                self.held.pop(ended, None)
            elif ended in self.held and ended.request:  # rows that stayed would go stale
                self._tell(f"the recorded client ended its {spell_request(ended.request)} here, so its rows go")
                self._outbox.add(self._answers.deletion(self.held[ended], self._script.rows_dropped_by(ended)))

    def finish(self) -> None:
        """The recording is over, so what it has not answered yet it never will."""
        self.played, self._is_over = len(self._script.cues), True
        self._answer_subscriptions()
        waiting, self._waiting = self._waiting, {}
        for recorded, asked in waiting.items():
            self._refuse(asked, f"the recorded {spell_request(recorded)} has no reply")

    def _take_turn(self, asked: Content, request: Request) -> None:
        turn = turn_of(request)
        recorded = self._script.turns.get(turn, [])
        if not recorded:
            self._refuse(asked, f"the recording has no {spell_request(request)}")
        elif self.turns[turn] >= len(recorded):
            times = "once" if len(recorded) == 1 else counted(len(recorded), "time")
            self._refuse(asked, f"the recorded client made the {spell_request(request)} only {times}")
        else:
            match = recorded[self.turns[turn]]
            self.turns[turn] += 1
            if request.args and match.args and request.args.data != match.args.data:
                self._tell_once(f"a {spell_request(request)} has other arguments, and gets the recorded reply anyway")
            self._claim(match, asked)

    def _claim(self, recorded: Request, asked: Content) -> None:
        self._made.add(recorded)
        self.furthest_asked = max(self.furthest_asked, self._script.asked_at[recorded])
        place = self._script.answered_at.get(recorded)
        if place is not None and place < self.played:
            self._retell(place, asked, {})  # its row changes have been sent
            return
        self._waiting[recorded] = asked
        if self._is_over:
            self.finish()

    def _take_set(self, request: Request) -> RecordedSet | str:
        """Or why there is none."""
        busy = {*self.held, *(each for _, sets in self._subscribing for each in sets)}
        alike = [each for each in self._script.sets if each.is_asked_by(request.queries)]
        free = [
            each
            for each in alike
            if each not in busy
            and (self.played <= each.ended or each.error)
            and not (each.is_entangled and each in self.taken)
        ]
        if not free:
            why = f"the recording has no {'further ' * bool(alike)}{spell_request(request)}"
            self._tell(f"sent an error, since {why}")
            return _ERROR_MARK + why
        found = min(free, key=lambda each: each in self.taken)
        self.taken.add(found)
        self.furthest_asked = max(self.furthest_asked, found.asked)
        if found.request is None:
            self._tell_once("the recording lacks the first rows, so the client gets only those that change later")
        return found

    def _answer_subscriptions(self) -> None:
        for entry in list(self._subscribing):
            asked, sets = entry
            if self._is_over or all(isinstance(each, str) or each.answered < self.played for each in sets):
                self._subscribing.remove(entry)
                self._answer_subscription(asked, sets)

    def _answer_subscription(self, asked: Content, sets: list[RecordedSet | str]) -> None:
        assert asked.request
        script, first = self._script, sets[0] if asked.type != "SubscribeBatch" else ""
        is_as_recorded = (
            isinstance(first, RecordedSet)
            and first.request is not None
            and first.answered == self.played - 1
            and script.cues[first.asked].type == asked.type
        )
        if is_as_recorded:
            self._retell(self.played - 1, asked, {})
        else:
            self._outbox.add(self._answers.snapshot(asked, list(map(self._result_of, sets))))
        for part, each in zip(asked.request.each_set, sets, strict=True):
            if isinstance(each, RecordedSet) and each.error is None and each.answered < self.played:
                self.held = {other: number for other, number in self.held.items() if number != part.query_set}
                self.held[each] = part.query_set

    def _result_of(self, wanted: RecordedSet | str) -> RowsByTable | str:
        if isinstance(wanted, str):
            return wanted
        if wanted.request and wanted.answered >= self.played:
            why = f"the recorded {spell_request(wanted.request)} has no reply"
            self._tell(f"sent an error, since {why}")
            return _ERROR_MARK + why
        if wanted.error is not None:
            return self._script.without_tokens(wanted.error)
        return self._script.rows_of(wanted, self.played)

    def _unsubscribe(self, asked: Content, request: Request) -> None:
        ended = next((each for each, number in self.held.items() if number == request.query_set), None)
        if ended is None:
            self._refuse(asked, f"the client holds no subscription with the id {request.query_set}")
        elif (is_gone := ended.unsubscribe is not None and ended.ended < self.played) or not ended.is_entangled:
            del self.held[ended]
            self._outbox.add(self._answers.applied(asked, {} if is_gone else self._script.rows_of(ended, self.played)))
        elif ended.unsubscribe is None or ended.unsubscribe in self._made:
            self._refuse(asked, "the recorded client kept this subscription, and v1 does not show which rows are its")
        else:
            self._claim(ended.unsubscribe, asked)

    def _retell(self, place: int, asked: Content | None, held: Holdings) -> None:
        cue, (payload, recorded) = self._script.cues[place], self._script.read(place)
        if recorded.faults:
            self._tell(f"sent the malformed message of packet {cue.stamp[0]} ({recorded.faults[0].code})")
        is_kept = recorded.body is None or (cue.request is None and self._script.is_stray(recorded))
        if answer := None if is_kept else self._answers.retold(recorded, asked, held, cue.request is not None):
            self._outbox.add_retold(answer, payload, recorded)
        elif is_kept or recorded.faults:
            self._outbox.add_payload(cue.is_text, payload)

    def _refuse(self, asked: Content, why: str) -> None:
        if asked.request and asked.request.expects_reply:
            self._outbox.add(self._answers.refusal(asked, _ERROR_MARK + why))
            self._tell_once(f"sent an error, since {why}")
        else:
            self._tell_once(why)

    def _tell_once(self, text: str) -> None:
        """A game may make the same call on every frame."""
        if text not in self._told:
            self._told.add(text)
            self._tell(text)
