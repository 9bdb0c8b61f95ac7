"""Lets a baseline from before the account of waits pass, where one of its findings has since been corrected."""

from analyzer.audit.relevance import is_socket
from analyzer.diagnosis.catalog import CODES
from analyzer.diagnosis.rules.no_traffic import NoTraffic
from analyzer.diagnosis.summary import Summary
from analyzer.report.document import Json
from dissectors.base.codes import Trait
from dissectors.core.connection import C2S, IDLE_TIMEOUT, S2C, Connection, Hidden


def with_corrections(expected: Json, summary: Summary) -> Json:
    """The same expectations, without the codes that the baseline's release may have raised by mistake here."""
    known, before, now = expected["finding_codes_known"].split(), expected["finding_counts"], summary.log.counts
    waits = [name for name in _with(Trait.IS_A_WAIT) if name not in known]
    if not waits:
        return expected
    excused = {name for name in _with(Trait.WAS_OVEREAGER) if now[name] < before.get(name, 0)}
    if any(now[name] for name in waits) or any(map(_was_misread, summary.connections)):
        excused |= _with(Trait.SEES_WAITS)
    if any(map(_may_have_ended_otherwise, summary.connections)):
        excused |= _with(Trait.SEES_ENDINGS)
    if excused or any(now[name] for name in CODES if name not in known):
        excused.add(NoTraffic.code.name)  # it speaks only where nothing else does
    counts = {name: count for name, count in before.items() if name not in excused}
    kept = " ".join(name for name in known if name not in excused)
    return expected | {"finding_codes_known": kept, "finding_counts": counts}


def _with(trait: Trait) -> set[str]:
    return {name for name, code in CODES.items() if trait in code.traits}


def _may_have_ended_otherwise(connection: Connection) -> bool:
    ending, link = connection.ending, connection.link
    left_early = is_socket(connection) and ending is not None and not connection.session.greeted
    return left_early or connection.protocol == "http/2" or (link.is_clients_log and not link.hidden & Hidden.ENDINGS)


def _was_misread(connection: Connection) -> bool:
    """Bytes that the network lost were taken for a gap, and any hang-up on a quiet client for a timeout."""
    ending = connection.ending
    is_quiet = (
        ending and ending.direction == S2C and ending.stamp[1] - connection.frames.last_active[C2S] >= IDLE_TIMEOUT
    )
    return bool(connection.link.never_arrived or is_quiet)
