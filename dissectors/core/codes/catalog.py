"""Every code that a dissector or a source raises."""

from dissectors.base.limit_exceeded import LIMIT_EXCEEDED
from dissectors.base.malformed import MALFORMED
from dissectors.base.schema_mismatch import SCHEMA_MISMATCH
from dissectors.core.codes.capture_cut import CAPTURE_CUT
from dissectors.core.codes.capture_gap import CAPTURE_GAP
from dissectors.core.codes.dialect import DIALECT
from dissectors.core.codes.newer_protocol import NEWER_PROTOCOL
from dissectors.core.codes.no_handshake import NO_HANDSHAKE
from dissectors.core.codes.no_schema import NO_SCHEMA
from dissectors.core.codes.not_in_schema import NOT_IN_SCHEMA
from dissectors.core.codes.oversized_message import OVERSIZED_MESSAGE
from dissectors.core.codes.partial_message import PARTIAL_MESSAGE
from dissectors.core.codes.plaintext_token import PLAINTEXT_TOKEN
from dissectors.core.codes.tls_no_key import TLS_NO_KEY
from dissectors.core.codes.unmasked_frame import UNMASKED_FRAME
from dissectors.core.codes.unread_packets import UNREAD_PACKETS
from dissectors.core.codes.unsupported_protocol import UNSUPPORTED_PROTOCOL

DECODING_CODES = {code.name: code for code in (*MALFORMED, SCHEMA_MISMATCH, LIMIT_EXCEEDED)}  # those of a DecodeError
READING_CODES = (
    *DECODING_CODES.values(),
    CAPTURE_CUT,
    CAPTURE_GAP,
    DIALECT,
    NEWER_PROTOCOL,
    NO_HANDSHAKE,
    NO_SCHEMA,
    NOT_IN_SCHEMA,
    OVERSIZED_MESSAGE,
    PARTIAL_MESSAGE,
    PLAINTEXT_TOKEN,
    TLS_NO_KEY,
    UNMASKED_FRAME,
    UNREAD_PACKETS,
    UNSUPPORTED_PROTOCOL,
)
