"""Views against a naive miner that cuts, filters and rolls up the rows by itself."""

from dataclasses import replace
from fractions import Fraction

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tables import any_hiding_cases, between, dice, hiding_cases, seeded
from viewing import Shop, condensed

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.model.secrets import ANY_UTILITY
from pppum_spark.core.planning.delivery import Rules, plan_delivery
from pppum_spark.core.planning.whole import plan_table
from pppum_spark.core.views.check import check
from pppum_spark.core.views.condensing import Condensing
from pppum_spark.core.views.new_rows import Past
from pppum_spark.core.views.occurrences import Tally
from testbed.in_memory import Table

SERVING = [name for name, method in METHODS.items() if method.serves_views]


@seeded(200)
@given(any_hiding_cases(max_items=5), dice(38), dice(8))
def test_the_check_finds_what_a_naive_miner_does(case, rolls, choices):
    shop = Shop(case, rolls)
    view = shop.view(choices)
    assert set(check(shop.table(), view).minable) == shop.exposed(case.rows, view)


@pytest.mark.parametrize("method", SERVING)
@seeded(50)
@given(any_hiding_cases(max_items=5), dice(38), st.lists(dice(8), min_size=1, max_size=3))
def test_no_view_of_a_release_shows_a_secret(method, case, rolls, choices):
    shop, t = Shop(case, rolls), case.thresholds
    table, views = shop.table(), list(map(shop.view, choices))
    inputs = PlanInputs(table.mine(t), t, effort=0.001)
    edits = plan_table(table, inputs, dict.fromkeys(case.sensitive, t), METHODS[method], views)
    rows = table.with_edits(edits).rows()
    assert not set(naive.mine(rows, t, case.positions)) & set(case.sensitive)
    assert [shop.exposed(rows, view) for view in views] == [set()] * len(views)


@pytest.mark.parametrize("method", SERVING)
@seeded(25)
@given(any_hiding_cases(max_items=4), dice(38), dice(8), between(1, 8), between(2, 9))
def test_no_delivery_makes_a_view_show_a_secret(method, case, rolls, choices, size, per_night):
    """Nothing can keep a lift or a share down once later rows come, so these go by amounts."""
    t = case.thresholds.absolute(Table.of(case.rows).extent)
    shop = Shop(case._replace(thresholds=t, rows=list(case.rows)), rolls)
    view = shop.view([*choices[:4], 0, *choices[5:]], window=size)
    inputs = PlanInputs(shop.table().mine(t).take([]), t, effort=0.001)
    past = Past(Tally.empty(len(case.sensitive)))
    rules = Rules(8, dict.fromkeys(case.sensitive, t), METHODS[method], past, inputs, [view])
    names = shop.table().names
    for first in range(0, len(case.rows), per_night):
        table = shop.table(first + per_night)
        number = ints([names.index(name) for name in table.names])
        table = replace(
            table, names=names, lines=table.lines._replace(item=number[table.lines.item])
        )
        rows = np.arange(table.transactions)
        edits = plan_delivery(table, rows, rows >= first, rules)
        assert edits.transactions.min(initial=first) >= first
        shop.case.rows[: table.transactions] = table.with_edits(edits).rows()
        assert not shop.exposed(shop.case.rows[: table.transactions], view)


@seeded(100)
@given(
    any_hiding_cases(max_items=6),
    dice(38),
    st.lists(dice(8), min_size=1, max_size=2),
    between(0, 30),
)
def test_a_condensed_table_shows_each_view_what_the_whole_does(case, rolls, choices, whole_after):
    shop = Shop(case._replace(sensitive=case.sensitive[-1:]), rolls)
    table, views = shop.table(), list(map(shop.view, choices))
    small = condensed(table, Condensing((), views, whole_after))
    assert len(small.quantity) <= len(table.quantity)
    assert [check(small, x) for x in views] == [check(table, x) for x in views]


def with_a_floor(view, floor):
    secrets = replace(view.secrets, by_utility=True, max_lift=None)
    return view._replace(secrets=secrets, floor=floor)


@seeded(100)
@given(hiding_cases(max_items=4, max_rows=22), dice(38), between(0, 12))
def test_a_chosen_view_shows_only_what_is_common_and_above_the_floor(case, rolls, tenths):
    shop = Shop(case, rolls)
    floor = Fraction(tenths, 10)
    view = with_a_floor(shop.view([0] * 8), floor)
    expected = {
        secret
        for secret in set(case.sensitive) & set(naive.mine(case.rows, view.secrets.bar))
        if sum(set(secret) <= {item for item, _, _ in row} for row in case.rows) >= 5
        and (len(secret) == 1 or naive.lift(case.rows, secret) > floor)
    }
    assert set(check(shop.table(), view).minable) == expected


@pytest.mark.parametrize("method", ["blend", "move"])
@seeded(50)
@given(any_hiding_cases(max_items=4), dice(38), dice(8), between(0, 12))
def test_a_plan_meets_a_chosen_view(method, case, rolls, choices, tenths):
    shop = Shop(case, rolls)
    table = shop.table()
    view = with_a_floor(shop.view(choices), Fraction(tenths, 10))
    inputs = PlanInputs(table.mine(case.thresholds), case.thresholds, effort=0.001)
    targets = dict.fromkeys(case.sensitive, ANY_UTILITY)
    edits = plan_table(table, inputs, targets, METHODS[method], [view])
    assert bool(edits.size) >= bool(check(table, view).minable)
    assert not check(table.with_edits(edits), view).minable
