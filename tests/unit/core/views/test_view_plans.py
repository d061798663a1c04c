"""Views against a naive miner that cuts, filters and rolls up the rows by itself."""

from dataclasses import replace
from fractions import Fraction
from itertools import chain

import naive
import numpy as np
import pyarrow as pa
import pytest
from deliveries import windows_of
from hypothesis import given
from hypothesis import strategies as st
from tables import NAMES, any_hiding_cases, between, dice, seeded

from pppum_spark.core.data.arrays import ints, row_of_each
from pppum_spark.core.data.chunk import packed_tags
from pppum_spark.core.evaluation.findings import Tally, View
from pppum_spark.core.evaluation.in_memory import REST, Labels
from pppum_spark.core.hiding.methods import METHODS
from pppum_spark.core.hiding.plan import PlanInputs
from pppum_spark.core.hiding.secrets import Secrets
from pppum_spark.core.mining.itemsets import itemset_of
from pppum_spark.core.planning.delivery import Rules, plan_delivery
from pppum_spark.core.planning.whole import plan_table
from pppum_spark.core.views.check import check
from pppum_spark.core.views.condensing import Condensing
from pppum_spark.core.windows.trace import Past
from pppum_spark.spark.extract import joined_in_memory
from pppum_spark.spark.transactions import Layout
from testbed.in_memory import Table

SERVING = [name for name, method in METHODS.items() if method.serves_views]


class Shop:
    """Random stores for the rows, and a maker and a group for each item."""

    def __init__(self, case, rolls):
        self.case, self.days = case, case.positions or list(range(1, len(case.rows) + 1))
        self.stores = [f"s{roll % 3}" for roll in rolls[: len(case.rows)]]
        self.makers = {item: "yes" * (roll % 4 > 0) for item, roll in zip(NAMES, rolls[22:])}
        self.groups = {item: f"g{roll % 3}" for item, roll in zip(NAMES, rolls[30:]) if roll > 20}

    def table(self, end=None):
        rows = self.case.rows[:end]
        table = Table.of(rows, self.case.positions and self.case.positions[:end])
        texts = {
            "store": [store for store, row in zip(self.stores, rows) for _ in row],
            "maker": [self.makers[item] for item, _, _ in chain(*rows)],
        }
        labels = {
            tag: Labels.of([pa.array(own).dictionary_encode()], table.lines.start)
            for tag, own in texts.items()
        }
        hour, pool = 24 * ints(self.days[:end]), np.arange(len(rows)) // 6
        return replace(table, labels=labels, hour=hour, pool=pool)

    def view(self, rolls, window=0):
        per, filters, groups, by_day, limits_lift = (roll % 2 for roll in rolls[:5])
        listed, t = self.case.sensitive, self.case.thresholds
        if groups:
            known = [x for x in listed if set(x) <= set(self.groups)]
            listed = list(dict.fromkeys(itemset_of(map(self.groups.get, x)) for x in known))
        t = replace(t, min_utility=t.min_utility / (1 + rolls[5] % 3), max_length=None)
        return View(
            Secrets(listed, t, max_lift=Fraction(1) if limits_lift else None),
            window or rolls[6] % 12 * (rolls[7] % 2),
            "day" if by_day else "transaction",
            "a view",
            per="store" if per else None,
            filter="maker" if filters else None,
            item="group" if groups else None,
            groups=self.groups,
        )

    def exposed(self, rows, view):
        found, named = set(), self.groups.get if view.item else str
        for store in set(self.stores) if view.per else [None]:
            own = [
                (
                    day,
                    [
                        (named(x), *line)
                        for x, *line in row
                        if named(x) and (not view.filter or self.makers[x])
                    ],
                )
                for row, day, at in zip(rows, self.days, self.stores)
                if store in (None, at)
            ]
            own = [(day, row) for day, row in own if row]
            days = [day - own[0][0] + 1 for day, _ in own]
            positions = days if view.unit == "day" else list(range(1, len(own) + 1))
            for _, part, at in windows_of([row for _, row in own], positions, view.window or 999):
                minable, limit = (
                    naive.mine(part, view.secrets.thresholds, at),
                    view.secrets.max_lift,
                )
                listed = view.secrets.listed
                found |= {
                    x for x in listed if x in minable or (limit and naive.lift(part, x) > limit)
                }
        return found


@seeded(200)
@given(any_hiding_cases(max_items=5), dice(38), dice(8))
def test_the_check_finds_what_a_naive_miner_does(case, rolls, choices):
    shop = Shop(case, rolls)
    view, is_new = shop.view(choices), np.ones(len(case.rows), np.bool_)
    assert set(check(shop.table(), view, is_new).minable) == shop.exposed(case.rows, view)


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


def condensed(table, condensing):
    row, lines = row_of_each(table.lines.start), table.lines
    tags = {
        tag: pa.DictionaryArray.from_arrays(code[row] if of_rows else code, texts)
        for tag, (texts, code, of_rows) in table.labels.items()
    }
    part = lines._asdict() | packed_tags(tags) | {"names": pa.array(table.names)}
    part |= {
        "quantity": table.quantity,
        "key": lines.position,
        "pool": table.pool,
        "hour": table.hour,
    }
    layout = Layout({}, None, 0, 0, False)
    return joined_in_memory([condensing.of(part, 1)], layout, table.limits, [REST, *table.names])[0]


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
    small, is_new = (
        condensed(table, Condensing((), views, whole_after)),
        np.ones(len(case.rows), bool),
    )
    assert len(small.quantity) <= len(table.quantity)
    assert [check(small, x, is_new) for x in views] == [check(table, x, is_new) for x in views]
