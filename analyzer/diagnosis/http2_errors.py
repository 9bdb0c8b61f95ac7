"""What an HTTP/2 ending says of its cause, for every rule that tells of one."""

from dissectors.base.wording import shortened
from dissectors.base.words import Saying, Words
from dissectors.core.connection import Ending

NAMED = Words(seen="It gave the HTTP/2 error {error}{meaning}.")
SAID = Words(seen="It said: {reason:quoted}")
SEE_THE_PROXY = Words(advice="See the log of the proxy that speaks HTTP/2 in front of the server.")

_BROKEN_RULES = "the other side broke the rules of HTTP/2"
_MEANINGS = {
    "PROTOCOL_ERROR": _BROKEN_RULES,
    "FRAME_SIZE_ERROR": _BROKEN_RULES,
    "INTERNAL_ERROR": "something failed on its own side",
    "FLOW_CONTROL_ERROR": "the other side sent more than it had room for",
    "COMPRESSION_ERROR": "it could not read the other side's headers",
    "REFUSED_STREAM": "it did not start on the request",
    "ENHANCE_YOUR_CALM": "the other side sent too much, or too often",
    "HTTP_1_1_REQUIRED": "it wants the request over HTTP/1.1",
}


def http2_error(ending: Ending) -> Saying:
    meaning = f", which means that {_MEANINGS[ending.error]}" if ending.error in _MEANINGS else ""
    named = NAMED(error=ending.error, meaning=meaning) if ending.error else Saying()
    return named + (SAID(reason=shortened(ending.reason, 300)) if ending.reason else None)
