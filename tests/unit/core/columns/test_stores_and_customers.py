"""Stores and customers are told by their cells, whatever the columns are called."""

import numpy as np
import pandas as pd
import pytest

from pppum_spark.core.columns.roles.stores_and_customers import (
    StoreAndCustomer,
    find_store_and_customer,
)


def sales(seed, baskets=6000):
    draw = np.random.default_rng(seed)
    buyer = draw.integers(600, size=baskets)
    size = draw.integers(1, 8, size=baskets)
    day = np.arange(baskets) // 60
    heads = pd.DataFrame(
        {
            "key": np.arange(baskets),
            "day": day,
            "a": draw.choice(["cash", "card"], baskets),
            "b": buyer % 6,
            "c": buyer,
            "d": day // 7,
            "e": day % 7,
            "f": 100 * size + draw.integers(100, size=baskets),
            "g": draw.permutation(baskets),
        }
    )
    lines = heads.loc[heads.index.repeat(size)].reset_index(drop=True)
    favourite = draw.random(len(lines)) < 0.3
    local = 10 * lines.b + draw.integers(40, size=len(lines))
    return lines.assign(item=np.where(favourite, lines.c % 90, local), h=local % 3)


def found(lines, names, one_in=1):
    lines = lines[lines.key % one_in == 0]
    cells = {names.get(x, x): lines[x].astype(str) for x in "abcdefgh" if x in lines}
    return find_store_and_customer(lines[["key", "item", "day"]], cells, one_in)


@pytest.mark.parametrize("one_in", [1, 7])
@pytest.mark.parametrize("seed", range(3))
def test_they_are_found_among_dates_totals_and_payments(seed, one_in):
    assert found(sales(seed), {}, one_in) == StoreAndCustomer("b", "c")


def test_a_name_cannot_overrule_the_cells():
    assert found(sales(0), {"a": "store", "d": "shop", "g": "customer"}) == StoreAndCustomer(
        "b", "c"
    )


def test_a_name_settles_a_tie():
    lines = sales(0).assign(a=lambda t: "till " + t.b.astype(str))
    assert found(lines, {"b": "branch"}).store == "branch"
    assert found(lines, {"a": "branch"}).store == "branch"


def test_a_table_may_have_neither():
    assert found(sales(0).drop(columns=["a", "b", "c"]), {}) == StoreAndCustomer()
