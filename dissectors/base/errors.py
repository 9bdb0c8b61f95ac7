"""The errors that decoding, encoding and loading raise."""

from collections.abc import Iterable
from typing import Any

from dissectors.base.codes import Code
from dissectors.base.limit_exceeded import LIMIT_EXCEEDED, OUT_OF_MEMORY
from dissectors.base.schema_mismatch import SCHEMA_MISMATCH
from dissectors.base.words import Saying

Step = str | int  # a field or variant name, or an array index


def spell_path(steps: Iterable[Step]) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).removeprefix(".")


class _PicklableError(ValueError):
    """Pickling would call the constructor with the finished text, which subclasses do not take."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (type(self), self.args), self.__dict__


def _restored(kind: type[ValueError], args: tuple[Any, ...]) -> ValueError:
    return kind.__new__(kind, *args)


class InputError(_PicklableError):
    """A capture, schema, key log or option that cannot be used. The text names the file and the cause."""


class SchemaError(InputError):
    def __init__(self, cause: str, source: str = "", line: int = 0, column: int = 0) -> None:
        place = f"{source}:{line}:{column}" if line else source
        super().__init__(f"{place}: {cause}" if place else cause)
        self.without_source = f"{cause} (line {line}, column {column})" if line else cause


class _PlacedError(_PicklableError):
    """An error that gathers its field path while it unwinds."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message
        self.steps: list[Step] = []

    @property
    def path(self) -> str:
        if len(self.steps) > 40:  # a runaway recursion would fill the screen
            return f"{spell_path(self.steps[:12])}...{spell_path(self.steps[-4:])}"
        return spell_path(self.steps)


class DecodeError(_PlacedError):
    """Bytes that do not fit their type. `code` is the name of a finding code."""

    def __init__(self, code: Code | str, message: str, offset: int = 0) -> None:
        super().__init__(message)
        self.code = str(code)
        self.offset = offset
        self.saying: Saying | None = None  # for its finding, if the code's usual words will not do

    def is_a(self, code: Code) -> bool:
        return self.code == code.name

    def worded(self, saying: Saying) -> "DecodeError":
        self.saying = saying
        return self

    def __str__(self) -> str:
        place = f"{self.path}, offset {self.offset}" if self.steps else f"offset {self.offset}"
        return f"{self.code} at {place}: {self.message}"


def as_mismatch(fault: DecodeError, saying: Saying | None = None) -> DecodeError:
    """Blames the schema for a fault in an embedded value. Reaching one of our limits proves no such thing."""
    if not fault.is_a(LIMIT_EXCEEDED):
        fault.code, fault.saying = SCHEMA_MISMATCH.name, saying
    return fault


def out_of_memory(what: str) -> DecodeError:
    return DecodeError(LIMIT_EXCEEDED, f"{what} does not fit in memory").worded(OUT_OF_MEMORY(what=what))


class EncodeError(_PlacedError):
    """A value that does not fit its type."""

    def __str__(self) -> str:
        return f"{self.path}: {self.message}" if self.steps else self.message
