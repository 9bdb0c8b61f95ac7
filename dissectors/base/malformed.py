"""The findings for bytes that are wrong in themselves. A decoder gives the `detail` of each."""

from dissectors.base.codes import ERROR, Code, Group, Trait
from dissectors.base.words import Role, Saying, Words

_DETAIL = Words(seen="Decoding stopped at {place}: {detail}.", party=Role.SENDER)
_OPENINGS: dict[Code, Words] = {}


def _malformed(
    name: str, title: str, means: str, recognised: str, remedy: str, folds_by: str = "path", traits: Trait = Trait.NONE
) -> Code:
    code = Code(
        name=name,
        group=Group.MALFORMED,
        severity=ERROR,
        rank=0,
        folds_by=(folds_by,),
        traits=Trait.SPOILS_VERDICT | traits,
        means=means,
        recognised=recognised,
        remedy=remedy,
    )
    _OPENINGS[code] = Words(title, advice=remedy)
    return code


def undecodable(code: Code, detail: str) -> Saying:
    return _OPENINGS[code]() + _DETAIL(detail=detail)


TRUNCATED = _malformed(
    "truncated",
    "The {sender} sent a message that ends too early",
    "A message is shorter than its own contents say.",
    "A field, a length or a count runs past the end of the message.",
    "Check that both sides speak the same protocol version. If they do, fix the code that encodes this message.",
)
TRAILING_BYTES = _malformed(
    "trailing-bytes",
    "The {sender} sent a message with extra bytes at its end",
    "A message is longer than its contents. Several messages sent as one on protocol v2 look like this.",
    "Bytes are left over after the last field.",
    "Check that both sides speak the same protocol version. If they do, fix the code that encodes this message.",
)
UNKNOWN_TAG = _malformed(
    "unknown-tag",
    "The {sender} sent a kind of message or value that does not exist",
    "A tag is the number that says which kind of message or which enum variant follows. This one names none.",
    "The tag of a message, an enum or an optional value is out of range. In SpacetimeDB, 0 is some and 1 is none.",
    "Check that both sides speak the same protocol version. If they do, fix the code that encodes this message.",
)
INVALID_UTF8 = _malformed(
    "invalid-utf8",
    "The {sender} sent text that is not valid UTF-8",
    "A string cannot be read as text.",
    "The bytes of a string are not UTF-8.",
    "Encode strings as UTF-8, and give their length in bytes, not in characters.",
)
INVALID_BOOL = _malformed(
    "invalid-bool",
    "The {sender} sent a bool that is neither true nor false",
    "A bool has an impossible value, which usually means that the fields before it are out of step.",
    "A BSATN bool is neither 0 nor 1.",
    "Look for a missing or an extra field before this one.",
)
INVALID_JSON = _malformed(
    "invalid-json",
    "The {sender} sent text that is not valid JSON",
    "A message that must be JSON is not.",
    "The text does not parse as JSON.",
    "Fix the code that writes this JSON. Mind that JSON has no NaN and no Infinity.",
    "detail",
)
BAD_OFFSET = _malformed(
    "bad-offset",
    "The {sender} sent a value whose offset points to the wrong place",
    "A Lutra value says where its text or items are, and they cannot be there.",
    "An offset points outside the data, or at itself.",
    "Count each offset from the offset's own first byte.",
)
BAD_LENGTH = _malformed(
    "bad-length",
    "The {sender} sent a negative length",
    "An SBS string, byte string or array has an impossible length.",
    "A length or a count is negative.",
    "SBS integers are signed, so write lengths from 64 upwards in two bytes or more.",
)
BAD_COMPRESSION = _malformed(
    "bad-compression",
    "The {sender} sent a message that cannot be decompressed",
    "A compressed message is damaged, or is compressed in an unknown way.",
    "The compression tag is unknown, or the compressed data does not end where the message does.",
    "Check the code that compresses messages, and any proxy that rewrites them.",
    "detail",
)
BAD_ROW_LIST = _malformed(
    "bad-row-list",
    "The {sender} sent a list of rows that cannot be split into rows",
    "A list of rows says how long each row is, and that does not add up.",
    "The size hint of a row list does not fit its data.",
    "Fix the server code that builds row lists. For an official server, report it with this capture.",
    "detail",
)
BAD_FRAME = _malformed(
    "bad-frame",
    "The {sender} broke the rules of WebSocket",
    "WebSocket wraps each message in frames, and one of these cannot be read. Reading goes on at the next sound frame.",
    "A frame breaks RFC 6455, or a text message is sent on protocol v2 or v3.",
    "Fix or update the sender's WebSocket library, and check any proxy that rewrites messages.",
    "detail",
    Trait.NEEDS_THE_WIRE,
)
MALFORMED = tuple(_OPENINGS)

IGNORED_BY_SERVER = Words(seen="The server ignores the extra bytes.")
IN_HTTP_BODY = Words(seen="These bytes are the body of an HTTP message.")
FRAME_PASSED_OVER = Words(seen="That frame (a piece of a message) was passed over.")
READING_RESUMED = Words(seen="Reading went on at the next intact message.")
