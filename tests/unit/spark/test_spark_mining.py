"""Mining on Spark: known answers, and every rule that turns a table into transactions."""

from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import naive
import numpy as np
import pyarrow as pa
import pytest
from helpers import (
    RETAIL_COLUMNS,
    frame_of,
    frame_phuis,
    read_phuis,
)
from pyspark.sql import functions as F

from pppum_spark import InputError, Settings, mine
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import SKIP_REASONS, Chunk
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.settings.split import limits_of, thresholds_of
from pppum_spark.spark.mining import mine as mining
from pppum_spark.spark.reading import group
from pppum_spark.spark.transactions import OrderedTransactions, chunk_row
from pppum_spark.workflow.start.opening import running
from pppum_spark.workflow.steps import mine as mine_step
from pppum_spark.workflow.steps import read as read_step
from testbed.in_memory import Table


def mined_in_blocks(spark, settings, data=None):
    """The PHUIs for 1, 2 and 7 blocks, from one index."""
    with running("mine", settings, spark, input=data) as job:
        index, limits = read_step.source(job).index, limits_of(settings)
        for blocks in (1, 2, 7):
            found = mining.mine(index, thresholds_of(settings), limits._replace(blocks=blocks))
            yield {pattern.items: pattern[1:5] for pattern in found}


@pytest.mark.parametrize(
    ("unit", "max_period", "average"), [("transaction", 1000, 100), ("day", 14, 2.5)]
)
def test_online_retail_in_any_number_of_blocks(spark, data, unit, max_period, average):
    words = RETAIL_COLUMNS.split()
    settings = Settings(
        input=data / "online_retail" / "by-day",
        min_utility=15000,
        max_period=max_period,
        max_avg_period=average,
        period_unit=unit,
        **{flag[2:].replace("-", "_"): name for flag, name in zip(words[::2], words[1::2])},
    )
    expected = read_phuis(data / "online_retail" / f"phuis_{unit}s.jsonl")
    assert list(mined_in_blocks(spark, settings)) == [expected] * 3


@pytest.mark.parametrize("seed", [3, 12, 26])
@pytest.mark.main
def test_row_order_partitions_and_blocks_change_nothing(spark, monkeypatch, seed):
    if seed != 3:  # Many parts, and chunks of a few lines.
        monkeypatch.setattr(group, "LINES_PER_CHUNK", 7)
        monkeypatch.setattr(group, "LINES_PER_PART", 16)
    rows, thresholds, positions = naive.random_case(seed)
    lines = [
        (number, datetime(2024, 2, 27) + timedelta(days=day, minutes=number), *line)
        for number, (day, row) in enumerate(zip(positions or range(len(rows)), rows))
        for line in row
    ]
    schema = ["transaction int", "order timestamp", "item string", "quantity int", "amount int"]
    shuffled = (
        frame_of(spark, schema, lines).repartition(seed % 5 + 1).sortWithinPartitions(F.rand(seed))
    )
    bounds = {k: v for k, v in vars(thresholds).items() if k != "relative"}
    bounds["min_utility"] = naive.min_utility(rows, thresholds)
    settings = Settings(**bounds, period_unit="day" if positions else "transaction")
    expected = {
        items: found[:4] for items, found in naive.mine(rows, thresholds, positions).items()
    }
    assert expected
    assert list(mined_in_blocks(spark, settings, shuffled)) == [expected] * 3


def with_losses(spark, job, *pieces):
    """An index with a chunk for each list of rows, in which losses count."""
    cells = []
    for number, rows in enumerate(pieces):
        table = Table.of(rows)
        _, start, item, value = table.lines
        numbers = Scaled(table.quantity, 0), Scaled(value, 0), np.arange(len(rows)), ints([])
        chunk = Chunk(pa.array(table.names), start, item, *numbers, counts_losses=True)
        cells.append([cell for (cell,) in chunk_row(number, chunk, False).values()])
    schema = "ordinal long, summary string, items binary, data binary"
    return OrderedTransactions(spark.createDataFrame(cells, schema), job.scratch, False, False)


def test_patterns_that_lose_in_one_block_and_gain_in_another(spark):
    losing = [[("a", 1, -4), ("b", 1, -1), ("c", 1, -9)], [("a", 1, -2), ("b", 1, -1)]] * 2
    gaining = [[("a", 1, 9), ("b", 1, 3), ("c", 1, 8)], [("a", 1, 7), ("d", 1, -1)]] * 2
    thresholds = Thresholds(Fraction(1, 10), relative=True)
    any_table = frame_of(spark, ["transaction int", "item string"], [(1, "a")])
    with running("mine", Settings(min_utility=1), spark, input=any_table) as job:
        index = with_losses(spark, job, losing, gaining)
        assert (index.extent.total, index.losses) == (54, 36)
        for blocks in (1, 3):
            found = mining.mine(index, thresholds, Limits(blocks, itemsets=100))
            assert {p.items: p[1:] for p in found} == naive.mine(losing + gaining, thresholds)
        with pytest.raises(InputError, match="64 bits"):  # Though they cancel out.
            with_losses(spark, job, [[("a", 1, 2**61)]], [[("a", 1, -(2**61))]])


@pytest.mark.main
def test_which_lines_count_and_how_transactions_are_ordered(spark):
    schema = ["Shop string", "No int", "At int", "Sku string", "Units double", "Price decimal(6,3)"]
    lines = [
        ("x", 10, 5, "late", 1, "1"),  # Tied with x/9, which comes first in natural order.
        ("x", 9, 7, " 007 ", 1.5, "0.001"),
        ("x", 9, 5, "007", 2, "2"),  # The earliest counting line places the transaction.
        ("x", 9, 0, "7", -1, "9"),
        ("y", 9, 1, "first", 1, "0"),
        ("y", 1, 2, "loss", 1, "-1"),
        ("y", 2, 2, "", 1, "1"),
        ("y", 3, 2, "a", None, "1"),
        ("y", 4, 2, "a", 1, None),
        (None, 5, 2, "a", 1, "1"),
    ]
    settings = Settings(
        transaction="shop,no",
        order="at",
        item="SKU",
        quantity="units",
        unit_price="price",
        min_utility=0,
    )
    with running("mine", settings, spark, input=frame_of(spark, schema, lines)) as job:
        source = read_step.source(job)
        phuis = mine_step.source(job, source, to_edit=False)
        found = {pattern.items: (pattern.utility, pattern.max_period) for pattern in phuis}
    assert found == {("first",): (0, 2), ("007",): (Decimal("4.0015"), 2), ("late",): (1, 3)}
    assert source.index.skipped == dict.fromkeys(SKIP_REASONS, 1)


@pytest.mark.parametrize(
    ("unit", "zone", "support", "longest"),
    [
        ("hour", "UTC", 4, 696),
        ("day", "Asia/Tokyo", 3, 29),
        ("week", "UTC", 3, 4),
        ("month", "UTC", 2, 1),
    ],
)
def test_calendar_periods(spark, unit, zone, support, longest):
    moments = [
        "2023-12-31T14:00:00Z",
        "2023-12-31T23:10:00Z",
        "2024-01-01T00:00:00Z",
        "2024-01-30T00:30:00Z",
    ]
    schema = ["transaction int", "order timestamp", "item string"]
    frame = frame_of(spark, schema, [(k, moment, "a") for k, moment in enumerate(moments)])
    found = frame_phuis(mine(Settings(min_utility=1, period_unit=unit, timezone=zone), frame))
    assert found == {("a",): (4, support, 1, longest)}


def test_a_price_table_and_a_catalog_table(spark):
    lines = frame_of(spark, ["transaction int", "item int"], [(1, 7), (2, 7), (2, 8), (3, 9)])
    lines.write.format("delta").saveAsTable("default.priced_lines")
    prices = frame_of(spark, ["item int", "price float"], [(7, 0.1), (8, 5), (9, -2)])
    found = mine(Settings(input="default.priced_lines", min_utility="0.2"), prices=prices)
    utilities = {items: measures[0] for items, measures in frame_phuis(found).items()}
    assert utilities == {("7",): Decimal("0.2"), ("8",): 5, ("7", "8"): Decimal("5.1")}


def test_sums_that_could_overflow_are_refused(spark):
    frame = frame_of(
        spark, ["transaction int", "item string", "amount long"], [(k, "a", 2**61) for k in (1, 2)]
    )
    with pytest.raises(InputError, match="64 bits"):
        mine(Settings(min_utility=1), frame)
