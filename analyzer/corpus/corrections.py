"""Lets a baseline from before the account of waits pass, on a capture where that account corrects a finding."""

from analyzer.diagnosis.catalog import CODES
from analyzer.diagnosis.summary import Summary
from analyzer.report.document import Json
from dissectors.base.codes import Trait
from dissectors.core.connection import C2S, IDLE_TIMEOUT, S2C, Connection


def with_corrections(expected: Json, summary: Summary) -> Json:
    """The same expectations, without the codes that the baseline's release may have raised by mistake here."""
    known = expected["finding_codes_known"].split()
    waits = [name for name, code in CODES.items() if Trait.IS_A_WAIT in code.traits and name not in known]
    if not waits or not (
        any(summary.log.counts[name] for name in waits) or any(map(_was_misread, summary.connections))
    ):
        return expected
    kept = [name for name in known if name not in CODES or Trait.SEES_WAITS not in CODES[name].traits]
    counts = {name: count for name, count in expected["finding_counts"].items() if name in kept}
    return expected | {"finding_codes_known": " ".join(kept), "finding_counts": counts}


def _was_misread(connection: Connection) -> bool:
    """Bytes that the network lost were taken for a gap, and any hang-up on a quiet client for a timeout."""
    ending = connection.ending
    is_quiet = (
        ending and ending.direction == S2C and ending.stamp[1] - connection.frames.last_active[C2S] >= IDLE_TIMEOUT
    )
    return bool(connection.link.never_arrived or is_quiet)
