"""Planning beyond the driver's budget, and the traffic of a table in many parts."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction

import naive
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import store
from hypothesis import given
from hypothesis import strategies as st
from plans import ON_LISTS
from tables import any_hiding_cases, between, seeded

from benchmarks.parts import in_parts
from pppum_spark import Settings, mine, sanitize
from pppum_spark.core.data import fragments
from pppum_spark.core.data.arrays import row_of_each
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining import blocks
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.thresholds import Bounds, Thresholds
from pppum_spark.core.planning.in_parts.anchors import editable
from pppum_spark.core.planning.in_parts.plan import plan_in_parts
from pppum_spark.core.planning.in_parts.rows import Rows, Sums
from pppum_spark.core.planning.in_parts.waves import EditableSummary
from pppum_spark.engine import scratch
from pppum_spark.engine.exchange import Exchange
from pppum_spark.spark import compare
from pppum_spark.spark.editing import apply
from pppum_spark.spark.mining import count, tid_lists
from pppum_spark.spark.reading import group
from pppum_spark.storage.formats.csv import csv_table
from testbed.in_memory import Table

SHOP = Settings(
    transaction="bill", order="at", item="good", quantity="n", unit_price="each", min_utility=300
)


@seeded(160)
@given(
    any_hiding_cases(),
    st.sampled_from([*ON_LISTS, *["least-loss"] * 6]),
    st.sampled_from([1, 30, 9999]),
)
def test_a_plan_in_parts_hides_all_and_edits_only_where_a_secret_is(case, method, cells):
    rows, t, positions, listed = case
    table = Table.of(rows, positions)
    if table.has_losses and not METHODS[method].takes_losses:
        method = "blend"
    inputs, targets = PlanInputs(table.mine(t), t, effort=0.001), dict.fromkeys(listed, t)
    left = in_parts(table, inputs, targets, METHODS[method], cells, chunk_lines=25).rows()
    # A deletion can lift a secret over a lower period bound, which verification then catches.
    assert not set(naive.mine(left, t, positions)) & set(naive.mine(rows, t, positions)) & {*listed}
    for old, new in zip(rows, left):
        assert old == new or any(set(x) <= {item for item, *_ in old} for x in listed)


@seeded(80)
@given(any_hiding_cases(), between(1, 4))
def test_anchors_alone_leave_no_gap_too_long(case, chunks):
    rows, t, positions, listed = case
    table = Table.of(rows, positions)
    prepared = []

    def prepare(shared):
        item = np.array([shared.names.index(x) if x in shared.names else -1 for x in table.names])
        lines = table.lines._replace(item=item[table.lines.item])
        whole = Rows.unanchored(lines, table.quantity, np.arange(len(rows)))
        to_edit = Rows.united(
            [editable(whole.take(x), shared) for x in np.array_split(whole.key, chunks)]
        )
        prepared.extend([shared, to_edit])
        return EditableSummary(Sums.of(to_edit, shared.trie), 0, to_edit.sample), lambda _: []

    inputs, targets = PlanInputs(table.mine(t), t), dict.fromkeys(listed, t)
    plan_in_parts(inputs, targets, METHODS["least-loss"], 1, 99, table.measured, prepare)
    shared, to_edit = prepared
    itemsets = list(map(set, shared.itemsets.named(shared.names)))
    anchors = set(zip(to_edit.anchored, to_edit.key[row_of_each(to_edit.anchor_start)]))
    for number, itemset in list(enumerate(itemsets))[shared.secret_count :]:
        sure = [0]
        for key, row in enumerate(rows):
            items = {item for item, *_ in row}
            at_risk = any(x <= items and x & itemset for x in itemsets[: shared.secret_count])
            if itemset <= items and (not at_risk or (number, key) in anchors):
                sure.append(table.lines.position[key])
        assert np.diff([*sure, table.extent.span]).max() <= shared.longest_gap


@pytest.mark.parametrize(("protected", "by_gap"), [((), True), ([("a", "b", "c")], False)])
def test_parts_open_a_gap_where_that_loses_less(protected, by_gap):
    """By utility, `a b` takes `a` or `b` with it, and `a b c` too. A gap loses only `a b c`."""
    pair = [("a", 1, 10), ("b", 1, 10)]
    rows = [[*pair, ("c", 1, 2)], pair[:1], pair, pair[1:], pair, pair, pair] * 100
    table, t = Table.of(rows), Thresholds(Fraction(2100), max_period=20)
    inputs = PlanInputs(table.mine(t), t, protected, effort=0.01)
    left = in_parts(table, inputs, {("a", "b"): t}, METHODS["least-loss"], 600, chunk_lines=100)
    assert ("a", "b") not in left.mine(t)
    assert (left.measured([("a", "b")]).measures[0, 0] >= 2100) == by_gap


@pytest.mark.parametrize("parts", [1, 4, 17])
def test_each_row_goes_to_its_part_and_the_tally_counts_once(parts):
    to = np.tile(np.arange(parts), 2)
    parcels = list(Exchange(parts).parcels(pa.table({"for": to}), to, np.array([3])))
    sent = {p["part"][0]: fragments.from_bytes(p["data"])["for"].to_pylist() for p in parcels}
    assert sent == {part: [part, part] for part in range(parts)}
    assert sum(parcel["tally"][0] for parcel in parcels) == [3]


@pytest.mark.parametrize("parts", [100, 1000, 7000, 70_000])
def test_the_driver_takes_few_summaries_however_many_parts_count(parts):
    """Ten billion lines on 1,000 cores make 7,000 parts."""
    runs = [parts, *count.merging_steps(parts, itemsets=30_000)]
    assert sum(runs) < 1.1 * parts
    assert runs[-1] * 30_000 <= count.MOST_SUMMARIES


@seeded(60)
@given(between(1, 9), st.lists(between(1, 40), max_size=4))
def test_a_chunk_visits_every_block_that_it_touches(number, positions):
    parts = blocks.cut(number, np.array([40]), np.array([9]), np.array([9]), Bounds(1))
    holding = [k for k, p in enumerate(parts) if any(p.after < x <= p.through for x in positions)]
    expected = range(holding[0], holding[-1] + 1) if holding else range(0)
    assert blocks.touched(parts, np.sort(positions)) == expected


@pytest.fixture
def many_parts(monkeypatch):
    monkeypatch.setattr(group, "LINES_PER_CHUNK", 20)
    monkeypatch.setattr(group, "LINES_PER_PART", 45)


def test_merges_and_a_spread_file_change_nothing(spark, here, monkeypatch, many_parts):
    store.save(store.sales())
    settings = replace(SHOP, input="in.csv", max_period=12, blocks=3)
    expected = mine(settings, spark=spark).collect()
    monkeypatch.setattr(count, "MOST_SUMMARIES", 1)
    monkeypatch.setattr(count, "_FAN_IN", 3)
    monkeypatch.setattr(tid_lists, "_SUMMARIES_PER_TASK", 15)
    monkeypatch.setattr(csv_table, "BYTES_PER_TASK", 1000)
    assert mine(replace(settings, parallelism=12), spark=spark).collect() == expected != []


@pytest.mark.parametrize("method", ["least-loss", "mu-map"])
def test_a_table_beyond_every_budget_is_planned_in_parts(pppum, monkeypatch, many_parts, method):
    monkeypatch.setattr(Limits, "task_cells", 150 if method == "least-loss" else 9)
    options = f"--method {method} --max-driver-cells 9 --effort 0.01 --output out.parquet"
    assert "in parts" in pppum(store.JOB, store.save(store.sales(), "in.parquet"), options)
    assert 270 < store.worth(pd.read_parquet("out.parquet")) < 300


@pytest.mark.oldest
def test_every_way_of_joining_the_edits_gives_the_same_release(spark, here, monkeypatch):
    store.save(store.sales(), "in.parquet")
    settings = replace(SHOP, input="in.parquet", method="smse", emptied="keep")

    def release(name):
        result = sanitize(replace(settings, output=name), sensitive=[store.SECRET], spark=spark)
        kinds = Counter(row.quantity_after > 0 for row in result.edits.collect())
        assert kinds[True] and kinds[False]
        return pd.read_parquet(name), result.metrics

    with monkeypatch.context() as patch:
        patch.delattr(apply, "changes_for")
        plain, metrics = release("plain.parquet")
    monkeypatch.setattr(apply, "are_plain", lambda *_: False)
    monkeypatch.setattr(scratch, "MOST_BROADCAST_ROWS", 0)
    monkeypatch.setattr(scratch, "MOST_MESSAGE_BYTES", 400)
    monkeypatch.setattr(compare, "_TRANSACTIONS_PER_TASK", 25)
    shuffled, its_metrics = release("shuffled.parquet")
    pd.testing.assert_frame_equal(plain, shuffled)
    assert its_metrics == pytest.approx(metrics)
