"""Edits are told from wrong columns."""

import random

import pytest

from pppum_spark.core.evaluation.likeness import SampledLine, odd_role

DRAW = random.Random(1)
SOURCE = [
    SampledLine(str(key), f"i{item}", DRAW.randint(1, 6), (item + 1.0,), key)
    for key in range(100)
    for item in DRAW.sample(range(20), 3)
]
CHANGES = {
    "lowered": (None, lambda k, x: x._replace(quantity=1)),
    "moved": (None, lambda k, x: x if k % 4 else x._replace(key=str(k // 4), order=k // 4)),
    "new keys": (None, lambda k, x: x._replace(key=f"r{x.key}")),
    "renumbered": (None, lambda k, x: x._replace(key=str(int(x.key) + 1))),
    "later": (None, lambda k, x: x._replace(order=x.order + 7)),
    "rescaled": ("values", lambda k, x: x._replace(prices=(x.prices[0] * 0.9,))),
    "swapped": ("values", lambda k, x: x._replace(quantity=x.prices[0], prices=(x.quantity,))),
    "other numbers": ("quantities", lambda k, x: x._replace(quantity=k % 6 + 1)),
    "other keys": ("transaction keys", lambda k, x: x._replace(key=str(k % 100))),
    "other dates": ("dates", lambda k, x: x._replace(order=x.order * 37 % 100)),
}


@pytest.mark.parametrize("name", CHANGES)
def test_only_a_wrong_column_is_odd(name):
    role, change = CHANGES[name]
    release = [change(k, line) for k, line in enumerate(SOURCE)]
    assert odd_role(SOURCE, release, is_whole=True) == role
