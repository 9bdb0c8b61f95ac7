from dissectors.base.codes import WARNING, Code, Group
from dissectors.base.words import Party, Words

UNSUPPORTED_PROTOCOL = Code(
    name="unsupported-protocol",
    group=Group.CAPTURE,
    severity=WARNING,
    folds_by=("name",),
    means="A connection speaks something that this release of analyze cannot decode.",
    recognised="The protocol is from before SpacetimeDB 1.0 or unknown, an HTTP body has an unknown encoding, or "
    "HTTP/2 cannot be read.",
    remedy="`analyze messages --raw` shows the bytes of any WebSocket.",
)

TOO_OLD = Words(
    "This connection speaks a protocol from before SpacetimeDB 1.0, which is unsupported",
    "In {source}, client and server agreed on {name}.",
    "`analyze messages --raw` shows its bytes.",
    Party.RECORDING,
)
UNKNOWN = Words(
    "This connection speaks a protocol that this release of analyze does not know",
    "In {source}, client and server agreed on {name}, which is unsupported.",
    "Upgrade analyze. Meanwhile, `analyze messages --raw` shows its bytes.",
    Party.RECORDING,
)
BODY_ENCODING = Words(
    "An HTTP body could not be read",
    "The body in {source} has the unsupported encoding {name}.",
    "If you need it, have the {sender} use gzip, Brotli or no compression.",
    Party.RECORDING,
)
HTTP2_HEADERS = Words(
    "Some HTTP/2 requests cannot be read",
    "In {source}, {problem}. Later requests on this connection are left out.",
    "Record with `analyze record`, or export a HAR from the browser.",
    Party.RECORDING,
)
BARE_JSON = Words(
    "SATN JSON can be read only from a WebSocket",
    "The connection in {source} is bare TCP, where nothing marks the end of a JSON message.",
    "Check the port and the format that you gave with -d.",
    Party.RECORDING,
)
