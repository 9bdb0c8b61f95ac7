"""Reads text as shells and editors save it: with a byte-order mark, in UTF-16, with any line ends."""

import codecs

from analyzer.inputs.streams import display_name, open_binary
from dissectors.base.errors import InputError, SchemaError
from dissectors.base.limits import Limits

_MARKS = (  # UTF-32's mark begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def read_bytes(path: str, limits: Limits, limit: str) -> bytes:
    most, pieces, size = getattr(limits, limit), [], 0
    with open_binary(path) as file:
        try:
            while size <= most and (piece := file.read(1 << 20)):
                pieces.append(piece)
                size += len(piece)
        except OSError as error:
            raise InputError(f"{display_name(path)}: {error.strerror}") from None
    if size > most:
        raise InputError(f"{display_name(path)}: limit-exceeded: {limits.explain(limit)}")
    return b"".join(pieces)


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):  # these files all start with ASCII
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"


def decode_text(data: bytes, source: str, errors: str = "strict", keep_line_ends: bool = False) -> str:
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding, errors)
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "replace")
        cause = f"byte 0x{data[error.start]:02x} is not {encoding.upper()}; save the file as UTF-8"
        raise SchemaError(cause, source, before.count("\n") + 1, len(before) - before.rfind("\n")) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text if keep_line_ends else text.replace("\r\n", "\n").replace("\r", "\n")


def read_schema_text(path: str, limits: Limits) -> str:
    return decode_text(read_bytes(path, limits, "schema_size"), display_name(path))
