"""Which columns give away a private cost, and which only look as if they might."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pppum_spark.core.columns.leaking_columns import Sample
from pppum_spark.core.columns.private_values import giving_away


def shop(seed):
    rng = np.random.default_rng(seed)
    item, price = rng.integers(30, size=600), rng.integers(100, 2000, 30) / 100
    lines = pd.DataFrame({"key": np.arange(600) // 3, "item": item.astype(str), "counts": True})
    cost = (price * rng.uniform(0.4, 1.2, 30)).round(2)
    return lines.assign(quantity=rng.integers(1, 5, 600), price=price[item], cost=cost[item])


def leaking(lines, **columns):
    others = {name: pa.array(cells.astype(str)) for name, cells in columns.items()}
    paid = [lines.price * lines.quantity]
    return giving_away(Sample(lines, others, len(lines)), lines.cost * lines.quantity, paid, paid)


LEAKS = {
    "copy": lambda t: t.cost,
    "line cost": lambda t: (t.cost * t.quantity).round(2),
    "in another currency": lambda t: (t.cost * 1.17).round(2),
    "unit profit": lambda t: (t.price - t.cost).round(2),
    "line profit": lambda t: ((t.price - t.cost) * t.quantity).round(2),
    "margin": lambda t: (1 - t.cost / t.price).round(3),
    "margin in percent": lambda t: (100 - 100 * t.cost / t.price).round(1),
    "markup in percent": lambda t: (100 * t.price / t.cost - 100).round(),
    "basket's profit": lambda t: ((t.price - t.cost) * t.quantity).groupby(t.key).transform("sum"),
    "in a note": lambda t: '{"bought_for": ' + t.cost.astype(str) + "}",
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", LEAKS)
def test_a_column_that_gives_the_cost_away_is_found_among_innocent_ones(kind, seed):
    lines, rng = shop(seed), np.random.default_rng(seed)
    paid = lines.price * lines.quantity
    innocent = {
        "store": pd.Series(rng.integers(1, 4, 600)),
        "tax": (paid * 0.2).round(2),
        "paid": paid.groupby(lines.key).transform("sum").round(2),
        "discount": pd.Series(rng.choice([0, 0, 0, 0.5], 600)),
        "weight": lines["item"].astype(int) / 10,
    }
    assert list(leaking(lines, **innocent, suspect=LEAKS[kind](lines))) == ["suspect"]


def test_two_columns_that_give_it_away_together_are_both_named():
    lines = shop(0)
    rebate = pd.Series(np.random.default_rng(0).integers(10, 90, 600) / 100)
    found = leaking(lines, invoiced=(lines.cost + rebate).round(2), rebate=rebate)
    assert set(found) == {"invoiced", "rebate"}
