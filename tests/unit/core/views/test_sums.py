"""A view's sums and its caps, against the same view on the whole table."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from hypothesis import assume, given
from tables import any_hiding_cases, dice, seeded
from viewing import Shop

from pppum_spark.core.data.arrays import ints, members, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.planning.pool_parts import Division
from pppum_spark.core.planning.view_shares import ViewCaps
from pppum_spark.core.views import sums
from pppum_spark.core.views.check import check


def rows_of(table, rows):
    lines = members(table.lines.start, rows)
    start = starts(np.diff(table.lines.start)[rows])
    labels = {
        tag: own._replace(code=own.code[rows if own.are_of_rows else lines])
        for tag, own in table.labels.items()
    }
    baskets = Baskets(
        table.lines.position[rows], start, table.lines.item[lines], table.lines.value[lines]
    )
    return replace(
        table,
        lines=baskets,
        quantity=table.quantity[lines],
        labels=labels,
        hour=table.hour[rows],
        pool=table.pool[rows],
    )


def summable_case(case, rolls, choices):
    shop = Shop(case, rolls)
    view = shop.view(choices)
    if view.unit == "transaction":
        view = view._replace(window=0, secrets=replace(view.secrets, by_utility=True))
    table = shop.table()
    assume(table.transactions > 1)
    assert sums.can_be_summed(view)
    parts = [rows_of(table, np.arange(first, table.transactions, 2)) for first in (0, 1)]
    total = sums.added_up(pa.concat_tables([sums.sums_of(part, view) for part in parts]))
    return table, view, parts, total


@seeded(120)
@given(any_hiding_cases(max_items=5), dice(38), dice(8))
def test_the_sums_of_parts_show_what_the_whole_table_does(case, rolls, choices):
    table, view, _, total = summable_case(case, rolls, choices)
    assert sums.findings_of(total, view, table.scale) == check(table, view)


@seeded(80)
@given(any_hiding_cases(max_items=5), dice(38), dice(8))
def test_the_parts_shares_add_up_to_each_cap(case, rolls, choices):
    table, view, parts, total = summable_case(case, rolls, choices)
    caps = ViewCaps.of(view, total, table.scale)
    assert bool(caps.caps) == bool(check(table, view).minable)
    assume(caps.caps)
    amounts = [caps.amounts_in(part) for part in parts]
    assert sum(amounts).tolist() == caps.amounts_in(table).tolist()
    allowed = sum(share.allowed for share in caps.shared_out(amounts))
    is_capped = (caps.allowed >= 0) & (sum(amounts) > 0)
    assert allowed[is_capped].tolist() == caps.allowed[is_capped].tolist()
    assert any(caps.broken(table, only_limits=True))


def test_a_small_pool_stays_whole_and_a_large_one_is_dealt_out():
    pool = ints([7] * 500 + [8] * 20 + [-1] * 20)
    part = Division(4, ints([7]), ints([16])).part_of(pool, np.arange(len(pool)))
    assert np.bincount(part[:500]).min() > 90
    assert len(set(part[500:520])) == len(set(part[520:])) == 1
