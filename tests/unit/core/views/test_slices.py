"""Each slice is mined as a table of its own."""

import random
from fractions import Fraction

import naive
import numpy as np
import pytest

from pppum_spark.core.data.arrays import ints, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.in_memory import InMemory, Labels
from pppum_spark.core.views.slices import slices


@pytest.mark.parametrize("seed", range(24))
def test_slices_give_what_a_naive_miner_finds(seed):
    draw, calendar, window = random.Random(seed), bool(seed % 2), (0, 4, 99)[seed % 3]
    days = sorted(draw.choices(range(1, 20), k=30))
    rows = [
        [
            (x, draw.randint(1, 9), draw.randrange(2))
            for x in draw.sample(range(4), draw.randint(0, 4))
        ]
        for _ in days
    ]
    item, value, code = map(ints, zip(*(line for row in rows for line in row)))
    lines = Baskets(ints(days), starts(list(map(len, rows))), item, value)
    labels = {"shop": Labels(["N", "S"], code, False)}
    table = InMemory(list("abcd"), lines, np.ones_like(item), labels=labels)
    t = Thresholds(Fraction(1, 10), True, min_period=seed % 5 // 2, max_period=6)
    found = dict(slices(table, "shop", calendar, window))
    for shop, name in enumerate("NS"):
        own = [[("abcd"[x], 1, v) for x, v, at in row if at == shop] for row in rows]
        filled = [(day, row) for day, row in zip(days, own) if row]
        placed = [(day if calendar else k, row) for k, (day, row) in enumerate(filled)]
        last = [(at, row) for at, row in placed if not window or at > placed[-1][0] - window]
        expected = naive.mine([row for _, row in last], t, [at - last[0][0] + 1 for at, _ in last])
        assert {p.items: p[1:] for p in found[name].mine(t)} == expected
