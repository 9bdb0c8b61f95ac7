"""How sentences name a request."""

from analyzer.audit.queries import normalised
from dissectors.base.wording import shortened
from dissectors.core.events import Request
from dissectors.core.states import SUBSCRIBE, Kind
from dissectors.core.tokens import redact_text


def spell_request(request: Request, longest_sql: int = 400) -> str:
    if request.kind in (Kind.REDUCER, Kind.PROCEDURE):
        return f"call to {shortened(request.name, 100)}"
    if request.kind is Kind.UNSUBSCRIBE:
        return "request to unsubscribe"
    sql = shortened(redact_text("; ".join(map(normalised, request.queries))), longest_sql)
    return f"{'subscription to' if request.kind is SUBSCRIBE else 'query'} `{sql}`"
