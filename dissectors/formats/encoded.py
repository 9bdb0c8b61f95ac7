"""The declaration of a value whose type only a schema knows."""

from typing import Any

from dissectors.core.embedded import IN_JSON_STRING, Embedded
from dissectors.formats.satn_json import JsonReader, OwnJsonForm, read_text
from dissectors.wire.fastpath import Emitter
from dissectors.wire.scalars import Prefixed
from dissectors.wire.streams import Reader, Writer


class Encoded(Prefixed, OwnJsonForm):
    """A length, then a value of a type that the message does not say. In JSON, a string that holds JSON."""

    def read(self, reader: Reader) -> Embedded:
        data = super().read(reader)
        return Embedded(data, reader.tell() - len(data))

    def write(self, writer: Writer, value: Any) -> None:
        super().write(writer, value.data if isinstance(value, Embedded) else value)

    def emit(self, code: Emitter) -> str:
        data = super().emit(code)
        return code.assign(f"{code.constant(Embedded)}({data}, pos - len({data}))") if code.building else data

    def from_json(self, reader: JsonReader, value: Any) -> Embedded:
        return Embedded(read_text(value).encode(), IN_JSON_STRING)

    def to_json(self, value: Embedded) -> str:
        return value.data.decode()
