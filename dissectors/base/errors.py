"""The errors that decoding, encoding and loading raise."""

from collections.abc import Iterable
from typing import Any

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
    """Bytes that do not fit their type. `code` is a finding code."""

    def __init__(self, code: str, message: str, offset: int = 0) -> None:
        super().__init__(message)
        self.code = code
        self.offset = offset

    def __str__(self) -> str:
        place = f"{self.path}, offset {self.offset}" if self.steps else f"offset {self.offset}"
        return f"{self.code} at {place}: {self.message}"


def as_mismatch(fault: DecodeError, message: str) -> DecodeError:
    """Blames the schema for a fault in an embedded value. Reaching one of our limits proves no such thing."""
    if fault.code != "limit-exceeded":
        fault.code, fault.message = "schema-mismatch", message
    return fault


class EncodeError(_PlacedError):
    """A value that does not fit its type."""

    def __str__(self) -> str:
        return f"{self.path}: {self.message}" if self.steps else self.message
