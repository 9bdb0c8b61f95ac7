"""The shortest text of many f32 values at once."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from dissectors.wire.scalars import spell_f32

_WORTH_IMPORTING = 20_000  # values; numpy takes about as long to load as these take without it
_LEAST_BULK = 32


class F32Texts:
    """Ryu, through orjson, finds the same digits as `spell_f32` for a value between 0.0001 and 2**23 that is no
    power of two. Outside that, the two break ties or write exponents differently, so `spell_f32` has those.
    """

    def __init__(self, spell: Callable[[Any], str]) -> None:
        self._spell = spell
        self._spelled = 0

    def __call__(self, numbers: Sequence[float]) -> list[str]:
        self._spelled += len(numbers)
        if len(numbers) < _LEAST_BULK or self._spelled < _WORTH_IMPORTING:
            return [self._one(number) for number in numbers]
        return self.in_bulk(numbers)

    def in_bulk(self, numbers: Sequence[float]) -> list[str]:
        import numpy
        import orjson

        with numpy.errstate(invalid="ignore"):
            values = numpy.array(numbers, numpy.float32)
            sizes = numpy.abs(values)
            agreed = (sizes > 1e-4) & (sizes < 2**23) & (values.view(numpy.uint32) & 0x7FFFFF != 0) | (sizes == 0)
        texts = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].decode().split(",")
        for index in numpy.flatnonzero(~agreed).tolist():
            texts[index] = self._one(numbers[index])
        return texts

    def _one(self, number: float) -> str:
        return repr(spell_f32(number)) if math.isfinite(number) else self._spell(spell_f32(number))
