"""What travels between the parts of a large table: item summaries, projections and lines."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import naive
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import store
from helpers import frame_phuis
from hypothesis import given
from hypothesis import strategies as st
from tables import between, cases, losing_cases, seeded, tables

from pppum_spark import Settings, mine
from pppum_spark.core.data.baskets import project, suffixes
from pppum_spark.core.mining import item_summaries
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.thresholds import Bounds, Thresholds
from pppum_spark.spark.mining import projections
from pppum_spark.spark.reading import group
from pppum_spark.storage import datasets
from testbed.in_memory import Table

CUTS = st.lists(between(1, 21), max_size=5)


def in_chunks(lines, cuts):
    rows = len(lines.position)
    edges = sorted({0, rows, *(cut for cut in cuts if cut < rows)})
    return [lines.take(np.arange(first, end)) for first, end in pairwise(edges)]


@seeded(200)
@given(cases() | losing_cases(), CUTS, between(1, 6))
def test_merged_summaries_keep_exactly_the_promising_items(case, cuts, min_support):
    rows, thresholds, positions = case
    table, longest = Table.of(rows, positions), thresholds.max_period or 99
    bounds = Bounds(int(naive.min_utility(rows, thresholds)) * 10, longest, min_support)
    summaries = [
        item_summaries.placed(own, chunk.position[0], 10, longest)
        for chunk in reversed(in_chunks(table.lines, cuts))
        for own in [item_summaries.of_chunk(chunk, pa.array(table.names))]
    ]
    found = item_summaries.promising(pa.concat_tables(summaries), bounds, table.lines.position[-1])
    expected = {}
    for item in table.names:
        holding = [row for row in rows if naive.holds(row, [item])]
        bound = 10 * naive.gains(holding)
        _, support, _, period, _ = naive.measure(rows, [item], positions)
        if bound >= bounds.min_utility and support >= min_support and period <= longest:
            expected[item] = bound, len(holding), sum(map(len, holding))
    assert {x.pop("item"): tuple(x.values()) for x in found.to_pylist()} == expected


def as_rows(baskets):
    ends = pairwise(baskets.start)
    return sorted(
        (at, list(baskets.item[a:b]), list(baskets.value[a:b]))
        for at, (a, b) in zip(baskets.position, ends)
    )


@seeded(100)
@given(tables(max_items=8), CUTS, between(1, 8))
def test_each_group_gets_the_ends_of_its_baskets_in_order(table, cuts, groups):
    table = Table.of(*table)
    items = np.arange(len(table.names))
    baskets, group_of = project(table.lines, items), items % groups
    sent = [
        pa.record_batch(piece)
        for sender, chunk in enumerate(in_chunks(baskets, cuts))
        for piece in projections.pieces(chunk, group_of, 0, sender)
    ]
    held = dict(projections.received(reversed(sent), Limits()))
    assert all((np.diff(own.position) >= 0).all() for own in held.values())
    assert {k: as_rows(own) for k, own in held.items()} == {
        k: as_rows(suffixes(baskets, group_of == k)) for k in set(group_of)
    }


def last_line_at(moment):
    def change(sales):
        line = sales.index[sales.bill == 20][-1]
        return sales.assign(at=sales["at"].mask(sales.index == line, moment))

    return change


@pytest.mark.parametrize(
    ("change", "readings"),
    [
        pytest.param(lambda sales: sales, 1, id="rising keys"),
        pytest.param(lambda sales: sales.assign(bill=sales.bill * 37 % 61), 1, id="mixed keys"),
        pytest.param(last_line_at(pd.Timestamp("2025-01-01")), 2, id="an early line"),
        pytest.param(last_line_at(pd.NaT), 2, id="a line without a time"),
    ],
)
def test_a_sample_that_misleads_splits_no_transaction(spark, here, monkeypatch, change, readings):
    sales, read, asked = change(store.sales()), group._chunks, []
    store.save(sales.sample(frac=1, random_state=0), "in.parquet")
    monkeypatch.setattr(group, "LINES_PER_CHUNK", 20)
    monkeypatch.setattr(group, "LINES_PER_PART", 60)
    monkeypatch.setattr(group, "_chunks", lambda *given: asked.append(given) or read(*given))
    monkeypatch.setattr(
        datasets, "cuts_for", lambda *given: group.cuts_for(*given)._replace(lines_agree=True)
    )
    rows = defaultdict(list)
    for line in sales.sort_values("at").itertuples():
        rows[line.bill].append((line.good, line.n, line.n))
    expected = naive.mine(list(rows.values()), Thresholds(min_utility=0))
    settings = Settings(transaction="bill", order="at", item="good", quantity="n", min_utility=0)
    found = frame_phuis(mine(replace(settings, input="in.parquet"), spark=spark))
    assert found == {items: measures[:4] for items, measures in expected.items()}
    assert len(asked) == readings
