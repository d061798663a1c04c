"""Sensitive items and supersets in every slice and window, against the naive miner."""

import random
from dataclasses import replace
from fractions import Fraction

import naive
import numpy as np
import pytest
from deliveries import windows_of
from hypothesis import given
from tables import any_hiding_cases, dice, seeded
from viewing import Shop, condensed, holds_a_secret

from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.core.views import superset_search, unlisted
from pppum_spark.core.views.check import check
from pppum_spark.core.views.condensing import Condensing
from pppum_spark.core.views.new_rows import NewRows
from pppum_spark.core.views.view import View
from pppum_spark.errors import BudgetError
from testbed.in_memory import Table


def exposed_in(table, view):
    return set(check(table, view).minable)


@seeded(200)
@given(any_hiding_cases(max_items=5), dice(38), dice(10))
def test_the_check_finds_all_that_holds_a_secret(case, rolls, choices):
    shop = Shop(case._replace(sensitive=case.sensitive[-2:]), rolls)
    table = shop.table()
    view = shop.view(choices)
    names = sorted(set(shop.groups.values())) if view.has_groups else table.names
    items = frozenset(names[choices[8] % 6 :][:1])
    secrets = replace(view.secrets, items=items, with_supersets=choices[9] % 3 > 0)
    view = view._replace(secrets=secrets)

    expected = shop.exposed(case.rows, view)
    assert exposed_in(table, view) == expected
    assert exposed_in(condensed(table, Condensing((), [view])), view) == expected


def long_case(seed):
    """Rows with some losses, and a view whose windows are long enough to share a search."""
    draw = random.Random(seed)
    rows = [
        [(item, 1, draw.randint(-3 * (seed % 2), 9)) for item in draw.sample("abcde", size)]
        for size in draw.choices([1, 2, 3, 4], k=70)
    ]
    is_relative = draw.random() < 0.4
    thresholds = Thresholds(
        Fraction(draw.randint(15, 30), 100) if is_relative else Fraction(draw.randint(30, 90)),
        is_relative,
        max_period=draw.choice([None, 5, 8]),
        min_period=draw.choice([None, None, None, 2]),
        max_avg_period=draw.choice([None, Fraction(4)]),
        max_length=draw.choice([None, 2, 3]),
    )
    secrets = Secrets([("b", "c")], thresholds, with_supersets=True, items=frozenset("a"))
    return rows, View(secrets, window=draw.choice([24, 40]), name="long")


@pytest.mark.parametrize("spare_candidates", [0, 2000])
def test_windows_that_share_a_search_lose_no_pattern(spare_candidates, monkeypatch):
    monkeypatch.setattr(superset_search, "_SPARE_CANDIDATES", spare_candidates)
    patterns = 0
    for seed in range(12):
        rows, view = long_case(seed + spare_candidates)
        expected = {
            itemset
            for _, part, positions in windows_of(rows, list(range(1, 71)), view.window)
            for itemset in naive.mine(part, view.secrets.thresholds, positions)
            if holds_a_secret(itemset, view) and itemset != ("b", "c")
        }
        assert set(unlisted.minable(Table.of(rows), view)) == expected
        patterns += len(expected)
    assert patterns > 20


def test_a_delivery_watches_what_only_a_gap_that_will_slide_out_hides():
    rows = [[("c", 1, 1)]] * 4 + [[("a", 1, 1), ("b", 1, 9)]] * 6
    secrets = Secrets([], Thresholds(Fraction(50), max_period=3), items=frozenset("a"))
    view = View(secrets, window=10, name="long")
    novelty = NewRows(np.ones(10, np.bool_))
    assert unlisted.minable(Table.of(rows), view, novelty) == []
    assert unlisted.at_risk(Table.of(rows), view, False, novelty) == [("a", "b")]


@pytest.mark.parametrize("window", [0, 16])
@pytest.mark.parametrize(
    ("limits", "option"),
    [
        (Limits(itemsets=20), "--max-itemsets"),
        (Limits(work=50), "--max-search-steps"),
        (Limits(task_mb=1, driver_cells=100), "--max-driver-cells"),
    ],
)
def test_a_search_past_a_budget_names_it_and_the_view(limits, option, window):
    rows = [[(item, 1, 5) for item in "abcdefghij"]] * 40
    secrets = Secrets([], Thresholds(Fraction(1)), items=frozenset("a"))
    table = replace(Table.of(rows), limits=limits)
    with pytest.raises(BudgetError, match=f"view 'wide'.*{option}"):
        exposed_in(table, View(secrets, window, name="wide"))
