"""Findings that came or went, and what differs between the schemas."""

from collections.abc import Iterator

from analyzer.compare.changes import Change, ChangeKind, Verdict
from analyzer.compare.figures import Figures
from analyzer.diagnosis.rules.idle_timeout import IdleTimeout
from analyzer.diagnosis.rules.peer_unreachable import PeerUnreachable
from dissectors.base.codes import Group, Trait
from dissectors.base.words import Party
from dissectors.core.codes.plaintext_token import PLAINTEXT_TOKEN
from dissectors.core.connection import Hidden
from dissectors.core.findings import Finding
from dissectors.protocols.spacetimedb.schema.comparison import compare_schemas
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema


def is_of_the_recording(finding: Finding) -> bool:
    """It tells how or where the recording was made, and nothing of the game."""
    is_damage = finding.group in (Group.CAPTURE, Group.LIMIT) or finding.party is Party.RECORDING
    return is_damage or finding.kind is PLAINTEXT_TOKEN


def findings(before: Figures, after: Figures, judge_time: bool) -> Iterator[Change]:
    for has, lacks in ((after, before), (before, after)):
        for code, finding in has.findings.items():
            if code in lacks.findings or is_of_the_recording(finding) or (finding.lasted and not judge_time):
                continue
            if finding.follows and finding.follows.code not in lacks.findings and finding.follows.code in has.findings:
                continue  # its cause stands for it
            yield _finding(finding, has is after, _could_show(lacks, has, finding))


def _could_show(lacks: Figures, has: Figures, finding: Finding) -> bool:
    unshown = lacks.hidden & ~has.hidden
    if has.shows_a_start and not lacks.shows_a_start and not finding.lasted:  # it began late, or nobody got in
        return False
    if lacks.hidden != has.hidden and finding.code in lacks.noted:  # it was graded by other evidence
        return False
    if finding.kind is IdleTimeout.code and PeerUnreachable.code.name in lacks.findings and has.hidden & Hidden.TCP:
        return False  # without TCP, an outage looks like a silent client
    if finding.group is Group.MALFORMED and Trait.ABOUT_VALUES in finding.kind.traits and not lacks.schemas:
        return False
    if unshown & Hidden.TCP and Trait.NEEDS_THE_WIRE in finding.kind.traits:
        return Trait.IS_A_WAIT in finding.kind.traits and finding.party is Party.SERVER and not unshown & Hidden.TIMES
    if unshown & Hidden.TIMES and finding.lasted:
        return False
    is_an_ending = finding.story is not None or Trait.SEES_ENDINGS in finding.kind.traits
    return not (unshown & (Hidden.ENDINGS | Hidden.CONTROL_FRAMES) and is_an_ending)


def _finding(finding: Finding, came: bool, is_sure: bool) -> Change:
    where = f"{finding.code}, packet {finding.packet}" if finding.packet else finding.code
    lead, verdict = ("This is new", Verdict.WORSE) if came else ("This no longer happens", Verdict.BETTER)
    if not is_sure:
        which, other = ("later", "earlier") if came else ("earlier", "later")
        lead, verdict = f"Only the {which} recording shows this, but the {other} may be unable to", Verdict.UNSURE
    old, new = (None, finding.severity.value) if came else (finding.severity.value, None)
    message = f"{lead}: {finding.title[:-1]} ({where})."
    return Change(ChangeKind.FINDING, finding.code, old, new, verdict, message, weight=finding.gravity)


def schemas(before: Figures, after: Figures) -> Iterator[Change]:
    for old, new in _editions(before, after):
        differences = compare_schemas(old, new)
        # Of several editions that were given, a recording that touches none of their differences takes the first.
        used = {
            *after.calls,
            *after.tables.values(),
            *(target for each in after.snapshots.values() for target in each.targets),
        }
        if new.is_captured or any(each.name in used for each in differences):
            for each in differences:
                effect = " A client that was built before would break." if each.breaking else ""
                message = f"The schema differs in {each.message}.{effect}"
                verdict = Verdict.WORSE if each.breaking else Verdict.DIFFERENT
                yield Change(ChangeKind.SCHEMA, each.name, old.source, new.source, verdict, message)


def _editions(before: Figures, after: Figures) -> list[tuple[ModuleSchema, ModuleSchema]]:
    """A staging database has another name, so two that stand alone are one."""
    if len(before.schemas) == len(after.schemas) == 1:
        return list(zip(before.schemas.values(), after.schemas.values(), strict=True))
    pairs = ((schema, after.schemas[name]) for name, schema in before.schemas.items() if name in after.schemas)
    return list(dict.fromkeys(pairs))
