"""The text of many numbers at once. orjson writes the same digits as `repr`, in a fraction of the time."""

from collections.abc import Callable, Sequence
from typing import Any

import orjson

from dissectors.wire.scalars import spell_f32


def integer_texts(numbers: Sequence[int]) -> list[str]:
    """For those of at most 64 bits."""
    return orjson.dumps(numbers).decode()[1:-1].split(",")


def f32_texts(numbers: Sequence[float], spell: Callable[[Any], str]) -> list[str]:
    values = list(map(spell_f32, numbers))
    text = orjson.dumps(values).decode()
    if "e" in text or "0.0000" in text or '"' in text:  # it has its own rules for exponents
        return [spell(value) if isinstance(value, str) else repr(value) for value in values]
    return text[1:-1].split(",")
