"""What could have kept a table's rows from a client. These are leads: no recording shows what the server holds."""

from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

from analyzer.audit.queries import EVERY_TABLE, without_its_sql
from analyzer.audit.table_story import Streak, Subscriber, TableStory
from analyzer.diagnosis.case import Case
from dissectors.base.codes import Group, Trait
from dissectors.base.wording import listed, nearest, shortened
from dissectors.base.words import Saying, Words
from dissectors.core.connection import S2C, SENDERS
from dissectors.core.timing import NANOSECONDS, Stamp
from dissectors.protocols.spacetimedb.schema.model import TableKind, TableSchema


class Reason(StrEnum):
    PRIVATE = "private"
    NOT_SUBSCRIBED = "not-subscribed"
    SUBSCRIPTION_REFUSED = "subscription-refused"
    WENT_QUIET = "went-quiet"
    VISIBILITY_RULE = "visibility-rule"
    FILTERED = "filtered"
    EVENT_TABLE = "event-table"


class Lead(NamedTuple):
    reason: Reason
    saying: Saying


_AS_OWNER = "as the database's owner with `spacetime sql`"

PRIVATE = Words(
    "The table is private",
    "The server sends its rows to nobody but the database's owner.",
    "Make it public, or read it through a view.",
)
NOT_SUBSCRIBED = Words(
    "A client did not subscribe to this table",
    "{who} had no subscription that returns its rows.",
    "Subscribe to `SELECT * FROM {table}`.",
)
ALL_LEAVES_OUT = Words(seen="A subscription to all tables leaves out private tables and event tables.")
NEARLY = Words(seen="A query names {nearest}, which is nearly the same.")
NOT_ANSWERED = Words(
    "The subscription was never answered",
    "Connection {number} asked in packet {packet}, and the recording has no answer.",
    "See what `analyze report` says of that connection.",
)
UNSUBSCRIBED = Words(
    "The client stopped subscribing",
    "The last subscription of connection {number} to this table ended in packet {packet}, and the game went on.",
    "Apply a new subscription before you end the old one.",
)
REFUSED = Words(
    "The server refused a subscription",
    "It told connection {number} in packet {packet}: {said:quoted}",
    "Mend that. One bad query costs the client every query of the same subscription.",
)
DROPPED = Words(
    "The server ended a subscription",
    "It told connection {number} in packet {packet}: {said:quoted}",
    "Mend that, and subscribe again.",
)
WENT_QUIET = Words(
    "Changes may have stopped coming",
    advice="To confirm it, have that client send its subscription's SQL as a one-off query while you record. If the "
    "result has other rows than it holds, the report says `cache-diverges`.",
)
REDUCER_QUIET = Words(
    seen="Up to packet {packet}, {with_rows:,} of {before:#commit} of {reducer} changed this table for connection "
    "{number}. The {since:,} from packet {first} on did not."
)
OTHERS_SERVED = Words(
    seen="Connection {number} got no change after packet {packet}, but connection {other} has the same SQL and got at "
    "least {times:,} more, from packet {first} on."
)
ALSO_QUIET = Words(seen="The same holds for {count:#other connection}.")
MEANWHILE = Words(seen="At about that time, {events:listed}.")
HIDDEN_BY_RULES = Words(
    "A visibility rule may hide rows",
    "A client gets only the rows that {count:?its rule returns|one of its rules returns} for that player.",
    f"Run the rule {_AS_OWNER}, with the player's identity in place of :sender.",
)
RULES_WITH_A_JOIN = Words(
    seen="It has several rules, one of them a join, and no change came. For such a table, server 2.8.3 sends the "
    "first rows and no updates.",
    advice="If the rows are there, try it with one rule.",
)
FILTERED = Words(
    "The subscription asks for only some rows",
    "{who} always had a WHERE or a JOIN, such as `{sql}`.",
    f"Run that query {_AS_OWNER}, and see whether it returns the row.",
)
EVENTS = Words(
    "An event table keeps no rows",
    "A row reaches only the clients that are subscribed when it is inserted, and never enters their cache.",
    "Subscribe before the event, and use the table's insert callback.",
)

_LEAST_COMMITS, _CHANCE = 3, 0.02
_MOST_NAMED = 4
_ABOUT_THEN = NANOSECONDS // 2


def find_leads(
    story: TableStory, table: TableSchema | None, rules: Sequence[str], readers: Sequence[Subscriber], case: Case
) -> list[Lead]:
    """The likeliest first."""
    is_private = bool(table and table.private) and not (readers and all(each.last_rows for each in readers))
    served = [each for each in readers if each.last_rows or any(cover.applied for cover in each.covers)]
    absences = [] if is_private else [Lead(Reason.NOT_SUBSCRIBED, each) for each in _absences(story, readers, served)]
    found = [
        (Reason.PRIVATE, [PRIVATE()] * is_private),
        (Reason.SUBSCRIPTION_REFUSED, _refusals(readers)),
        (Reason.WENT_QUIET, _quiet(table, rules, readers, case)),
        (Reason.VISIBILITY_RULE, _hidden(rules, served) if rules else ()),
        (Reason.FILTERED, _filtered(served)),
        (Reason.EVENT_TABLE, [EVENTS()] * bool(table and table.kind is TableKind.EVENT)),
    ]
    leads = [Lead(reason, each) for reason, sayings in found for each in sayings]
    # Where others are subscribed, a client without a subscription most likely wants none.
    return leads + absences if served and any(NOT_SUBSCRIBED in each.saying for each in absences) else absences + leads


def _who(readers: Sequence[Subscriber]) -> str:
    numbers = listed((each.connection.id for each in readers), _MOST_NAMED)
    return f"Connection{'s' if len(readers) > 1 else ''} {numbers}"


def _absences(story: TableStory, readers: Sequence[Subscriber], served: Sequence[Subscriber]) -> Iterator[Saying]:
    without = [each for each in readers if each.is_whole and not (each.covers or each.last_rows)]
    if without := [each for each in without if each.other_tables or not served]:
        others = {name for each in without for name in each.other_tables}
        near = nearest(story.name, others - {EVERY_TABLE}, 0.85)
        saying = NOT_SUBSCRIBED(who=_who(without), table=story.name) + (NEARLY(nearest=near) if near else None)
        yield saying + (ALL_LEAVES_OUT() if EVERY_TABLE in others else None)
    if waiting := next(filter(_is_still_waiting, readers), None):
        yield NOT_ANSWERED(number=waiting.connection.id, packet=waiting.covers[0].asked[0])
    for reader in readers:
        if reader.last_ended and _went_on_without(reader, reader.last_ended, story):
            yield UNSUBSCRIBED(number=reader.connection.id, packet=reader.last_ended[0])
            return


def _is_still_waiting(reader: Subscriber) -> bool:
    is_answered = reader.last_rows or any(each.applied or each.ended for each in reader.covers)
    return bool(reader.covers) and reader.is_whole and not is_answered


def _went_on_without(reader: Subscriber, left: Stamp, story: TableStory) -> bool:
    """Many clients unsubscribe just before they leave."""
    if reader.live or not reader.is_whole or any(each.error for each in reader.covers):
        return False
    ending = reader.connection.ending
    stayed = ending is None or ending.stamp[1] - left[1] > NANOSECONDS
    return (reader.last_commit or left) > left or (stayed and (story.last_change or left) > left)


def _refusals(readers: Sequence[Subscriber]) -> Iterator[Saying]:
    """Each error once, unless the same queries were applied later."""
    told: set[str] = set()
    for reader in readers:
        last_applied = {each.queries: each.asked for each in reader.covers if each.applied}
        for cover in reader.covers:
            if cover.error is None or cover.ended is None or last_applied.get(cover.queries, cover.asked) > cover.asked:
                continue
            said = without_its_sql(cover.error)
            if said not in told and len(told) < _MOST_NAMED:
                told.add(said)
                words = DROPPED if cover.applied else REFUSED
                yield words(number=reader.connection.id, packet=cover.ended[0], said=said)


def _has_stopped(streak: Streak) -> bool:
    """By its share of commits with rows so far, it would hardly have had so many without."""
    share_without = (streak.without + 1) / (streak.with_rows + streak.without + 2)
    return streak.with_rows >= 2 and streak.since >= _LEAST_COMMITS and share_without**streak.since < _CHANCE


def _quiet(
    table: TableSchema | None, rules: Sequence[str], readers: Sequence[Subscriber], case: Case
) -> Iterator[Saying]:
    # Without a schema, any table may have rules.
    is_personal = table is None or table.kind is TableKind.VIEW or bool(rules) or not table.is_access_known
    signs = [sign for each in readers if (sign := _sign_of_quiet(each, is_personal))]
    if signs:
        reader, began, noticed, saying = min(signs, key=lambda sign: sign[1])
        saying = WENT_QUIET() + saying + (ALSO_QUIET(count=len(signs) - 1) if len(signs) > 1 else None)
        events = sorted(_events(reader, readers, case))
        then = [
            text for stamp, text in events if began[1] - _ABOUT_THEN <= stamp[1] <= noticed[1] and stamp[0] != began[0]
        ]
        yield saying + (MEANWHILE(events=then[-_MOST_NAMED:]) if then else None)


def _sign_of_quiet(reader: Subscriber, is_personal: bool) -> tuple[Subscriber, Stamp, Stamp, Saying] | None:
    number, overtaken = reader.connection.id, reader.overtaken
    # A row that has left the client's WHERE, or the player's sight, sends no more changes.
    may_leave = is_personal or any(each.is_narrowed for each in reader.covers)
    streaks = ((name, each) for name, each in reader.streaks.items() if not (may_leave and each.only_took_rows))
    stopped = [(each.last_with, name, each) for name, each in streaks if _has_stopped(each)]
    if stopped:
        _, name, streak = min(stopped)
        saying = REDUCER_QUIET(
            number=number,
            reducer=name,
            packet=streak.last_with[0],
            with_rows=streak.with_rows,
            before=streak.with_rows + streak.without,
            since=streak.since,
            first=streak.first_since[0],
        )
        return reader, streak.last_with, streak.first_since, saying
    is_personal |= any(":sender" in query for cover in reader.covers for query in cover.queries)
    if overtaken and (reader.shares_changes or not is_personal):
        since, first = overtaken.since, overtaken.first
        saying = OTHERS_SERVED(
            number=number, other=overtaken.by, packet=since[0], first=first[0], times=overtaken.times
        )
        return reader, since, first, saying
    return None


def _events(reader: Subscriber, readers: Iterable[Subscriber], case: Case) -> Iterator[tuple[Stamp, str]]:
    for each in readers:
        number, ending = each.connection.id, each.connection.ending
        if ending:
            yield ending.stamp, f"the {SENDERS[ending.direction]} ended connection {number} (packet {ending.stamp[0]})"
        for cover in each.covers:
            if cover.applied:
                yield cover.applied, f"connection {number} subscribed (packet {cover.applied[0]})"
            if cover.applied and cover.ended:
                yield cover.ended, f"a subscription of connection {number} ended (packet {cover.ended[0]})"
    for finding in case.log.kept:
        is_telling = Trait.TELLING in finding.kind.traits or (finding.gravity and finding.group is not Group.SECURITY)
        if is_telling and finding.packet and finding.time and finding.connection == reader.connection.id:
            yield (finding.packet, finding.time), f"the report has `{finding.code}` (packet {finding.packet})"


def _hidden(rules: Sequence[str], served: Sequence[Subscriber]) -> Iterator[Saying]:
    has_join = len(rules) > 1 and any(" join " in " ".join(rule.lower().split()) for rule in rules)
    is_frozen = served and not any(each.changes or each.connection.lossy(S2C) for each in served)
    yield HIDDEN_BY_RULES(count=len(rules)) + (RULES_WITH_A_JOIN() if has_join and is_frozen else None)


def _filtered(served: Sequence[Subscriber]) -> Iterator[Saying]:
    applied = {each: [cover for cover in each.covers if cover.applied] for each in served}
    if narrow := [each for each, covers in applied.items() if covers and all(cover.is_narrowed for cover in covers)]:
        yield FILTERED(who=_who(narrow), sql=shortened(applied[narrow[0]][-1].queries[0], 200))
