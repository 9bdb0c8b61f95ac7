"""The base of our Constructs.

Construct's stock composites hide malformed input (an unknown tag gives None, a flag accepts 7, a count
decides memory use), so formats are declared with strict ones. Each says in one place how it is read,
how it is written, and what straight-line code does the same.
"""

from typing import Any

from construct import Construct

from dissectors.wire.fastpath import Emitting
from dissectors.wire.streams import Reader, Writer


class Field(Construct, Emitting):
    def __init__(self) -> None:
        Construct.__init__(self)

    def read(self, reader: Reader) -> Any:
        raise NotImplementedError

    def write(self, writer: Writer, value: Any) -> None:
        raise NotImplementedError

    def empty_weight(self) -> int:
        """How many values this builds without reading a byte; 0 if it reads any."""
        return 0

    def _parse(self, stream: Any, context: Any, path: str) -> Any:
        if isinstance(stream, Reader):
            return self.read(stream)
        start = stream.tell()
        reader = Reader(stream.read())
        value = self.read(reader)
        stream.seek(start + reader.tell())
        return value

    def _build(self, obj: Any, stream: Any, context: Any, path: str) -> Any:
        if isinstance(stream, Writer):
            self.write(stream, obj)
        else:
            writer = Writer()
            self.write(writer, obj)
            stream.write(writer.finish())
        return obj


def empty_weight(construct: Construct) -> int:
    return construct.empty_weight() if isinstance(construct, Field) else 0
