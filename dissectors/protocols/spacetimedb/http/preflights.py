"""Reads the answer to a CORS preflight as a browser does (the Fetch standard, "CORS-preflight fetch")."""

from dissectors.base.wording import shortened
from dissectors.core.exchanges import HttpMessage
from dissectors.core.observations import BadPreflight, PreflightFault
from dissectors.protocols.spacetimedb.http.routes import route_of

_ALWAYS_ALLOWED = ("GET", "HEAD", "POST")
_NO_SERVER = (502, 503, 504)  # every request gets these, and they have a finding of their own


def preflight_fault(request: HttpMessage, response: HttpMessage) -> BadPreflight | None:
    route, origin = route_of(request.target), request.headers.get("origin")
    is_preflight = request.method == "OPTIONS" and "access-control-request-method" in request.headers
    if not (is_preflight and origin and route.purpose and (found := _fault(request, response, origin))):
        return None
    path, origin, detail = (shortened(text, 100) for text in (route.path, origin, found[1]))
    return BadPreflight(found[0], route.purpose, route.database, path, origin, detail, route.doubtful_prefix)


def _fault(request: HttpMessage, response: HttpMessage, origin: str) -> tuple[PreflightFault, str] | None:
    if response.status >= 300:
        return None if response.status in _NO_SERVER else (PreflightFault.STATUS, str(response.status))
    origins = response.listed("access-control-allow-origin")
    if len(origins) != 1:
        return (PreflightFault.SEVERAL_ORIGINS if origins else PreflightFault.NO_ORIGIN), ", ".join(origins)
    if origins[0] not in ("*", origin):
        return PreflightFault.OTHER_ORIGIN, origins[0]
    method = request.headers["access-control-request-method"]
    if method not in _ALWAYS_ALLOWED and not {"*", method} & {*response.listed("access-control-allow-methods")}:
        return PreflightFault.METHOD, method
    allowed = {name.lower() for name in response.listed("access-control-allow-headers")}
    lacking = [name for name in request.listed("access-control-request-headers") if name.lower() not in allowed]
    # Browsers let * stand for Authorization too, though the standard does not.
    return (PreflightFault.HEADER, lacking[0]) if lacking and "*" not in allowed else None
