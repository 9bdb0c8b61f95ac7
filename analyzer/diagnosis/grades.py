"""How much a failure to connect matters, given that a capture usually holds other programs' failures too."""

from analyzer.audit.relevance import is_ours
from analyzer.diagnosis.case import Case
from dissectors.base.codes import ERROR, NOTE, WARNING, Severity
from dissectors.base.words import Words
from dissectors.core.connection import Connection
from dissectors.core.findings import Finding

ORDER_UNKNOWN = Words(seen="Another attempt got through, and the recording does not say which came first.")


def grade_failure(case: Case, finding: Finding, connection: Connection) -> Finding:
    attempts, failure = case.audit.attempts, connection.link.failure
    lesser: Severity = NOTE if case.decoded_any else WARNING
    finding.graded = ERROR if is_ours(connection) or attempts.is_our_server(connection) else lesser
    if failure and not failure.is_dated and attempts.was_ever_served(connection.server):
        finding.graded, finding.saying = lesser, finding.saying + ORDER_UNKNOWN()
    return finding
