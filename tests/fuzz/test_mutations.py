import random

import pytest

from tests.fuzz import schema_targets, targets
from tests.support.types import mutated

TARGETS = targets.TARGETS | schema_targets.TARGETS
ROUNDS = 150


@pytest.mark.parametrize("name", TARGETS)
def test_mutated_input_raises_nothing(name):
    target, make_seeds = TARGETS[name]
    seeds, chance = list(make_seeds()), random.Random(name)
    assert seeds
    for _ in range(ROUNDS):
        data = mutated(chance.choice(seeds), chance)
        try:
            target(data)
        except Exception as error:
            error.add_note(f"input: {data.hex()}")
            raise
