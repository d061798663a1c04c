"""Draws the staged rows on which moves are judged, and judges them on an executor.

The sample has some edited baskets, some untouched ones, and further lines of the moved items.
"""

import math
import pickle
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.columns.leaks.parts import whole_cell
from pppum_spark.core.columns.moving.standing_out import (
    PRICE,
    QUANTITY,
    Finding,
    Lines,
    standing_out,
)
from pppum_spark.core.columns.moving.ties import sortable
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.methods.move.combinations import price_feature, time_features
from pppum_spark.core.parsing import ordering
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.spark.editing.samples import as_sample, lines_with
from pppum_spark.spark.reading.lines import ParseRules, item_text, key_hash, order_kinds
from pppum_spark.spark.reading.table import ROW, Table

_EDITED_LINES = 30_000
_MOST_MOVES = 1000
_FEWEST_MOVES = 100
_UNTOUCHED_LINES = 30_000
_LINES_OF_MOVED_ITEMS = 100_000
_COLUMNS_AT_FULL_SIZE = 30
_MARKS = ["origin", "is_untouched", "is_giver"]


class Sizes(NamedTuple):
    lines: int
    baskets: int
    edits: int
    lines_of_moved_items: int


class JudgedColumns(NamedTuple):
    of_line: Sequence[str]  # Beside the item, the quantity and the price.
    of_basket: Sequence[str]
    with_time: bool
    with_price: bool


def judge_staged(
    scratch: Scratch,
    table: Table,
    reading: ParseRules,
    edits: DataFrame,
    items: Sequence[str],
    sizes: Sizes,
    columns: JudgedColumns,
) -> list[Finding]:
    """`edits` has an `edited_key`, `edited_item` and `to_key` for each edit of these `items`."""
    others = [*columns.of_line, *columns.of_basket, *_MARKS]
    thinning = max(1, len(others) / _COLUMNS_AT_FULL_SIZE)
    drawn = _drawn(scratch, table, reading, edits, items, sizes, thinning)
    zone = reading.zone if order_kinds(table, reading)[:1] == [ordering.INSTANT] else None

    def judge(batches: Batches) -> Iterator[dict[str, Any]]:
        for rows in tables_of(batches):
            rows = rows.sort_by([("key", "ascending"), (ROW, "ascending")])
            findings = standing_out(_as_lines(rows, reading, columns, zone))
            yield {"findings": [pickle.dumps(findings)]}

    lines = lines_with(drawn, reading, others).repartition(1)
    results = map_batches(lines, judge, findings=pa.binary()).collect()
    return pickle.loads(results[0][0]) if results else []


def _drawn(
    scratch: Scratch,
    table: Table,
    reading: ParseRules,
    edits: DataFrame,
    items: Sequence[str],
    sizes: Sizes,
    thinning: float,
) -> Table:
    """The sample's rows, with the columns of _MARKS."""

    def is_drawn(key: Column, wanted: float, among: int) -> Column:
        one_in = math.ceil((among + 1) * thinning / wanted)
        return F.pmod(F.xxhash64(key), F.lit(one_in)) == 0

    lines_of_a_move = 2 * sizes.lines / sizes.baskets
    moves = min(_MOST_MOVES, max(_FEWEST_MOVES, _EDITED_LINES / lines_of_a_move))
    giver = F.col("edited_key")
    is_judged = is_drawn(giver, moves, sizes.edits)
    arrivals = edits.where(F.col("to_key").isNotNull())
    ends = edits.select(giver, is_judged, is_judged).toDF("basket", "gives", "judged")
    ends = ends.union(arrivals.select("to_key", F.lit(False), is_judged))
    baskets = ends.groupBy("basket").agg(F.max("gives").alias("gives"), F.max("judged"))
    baskets = baskets.toDF("basket", "gives", "judged")

    key = key_hash(table, reading.roles)
    item = item_text(table, reading.roles.item)
    rows = table.rows.join(
        scratch.to_join(baskets, 2 * sizes.edits), key == F.col("basket"), "left"
    )
    is_untouched = F.col("basket").isNull() & is_drawn(key, _UNTOUCHED_LINES, sizes.lines)
    is_precedent = is_drawn(key, _LINES_OF_MOVED_ITEMS, sizes.lines_of_moved_items)
    is_precedent &= item.isin(list(items)) if items else F.lit(False)
    rows = rows.where(F.coalesce("judged", F.lit(False)) | is_untouched | is_precedent)

    is_arrival = (key == F.col("to_key")) & (item == F.col("edited_item"))
    rows = rows.join(scratch.to_join(arrivals, sizes.edits), is_arrival, "left")
    # A shuffled line may draw its own basket again. That is no move, and no precedent either.
    rows = rows.where(~giver.eqNullSafe(key))
    marks = {
        "origin": F.coalesce(giver, key),
        "is_untouched": is_untouched,
        "is_giver": F.coalesce("gives", F.lit(False)),
    }
    return replace(table, rows=rows.withColumns(marks))


def _as_lines(
    rows: pa.Table, reading: ParseRules, columns: JudgedColumns, zone: str | None
) -> Lines:
    sample = as_sample(rows, reading, [*columns.of_line, *columns.of_basket, *_MARKS], 0)
    lines = sample.lines

    def mark(name: str, kind: pa.DataType) -> Any:
        return np.asarray(sample.others[name].cast(kind))

    of_line = {column: _ranks(sample.others[column]) for column in columns.of_line}
    of_line[QUANTITY] = ints(np.unique(lines.quantity, return_inverse=True)[1])
    if columns.with_price:
        of_line[PRICE] = price_feature((lines.value / lines.quantity).to_numpy())
    of_basket = {column: _ranks(sample.others[column]) for column in columns.of_basket}
    if columns.with_time:
        of_basket |= time_features(ints(rows["o0"].fill_null(0).to_numpy()), zone)
    return Lines(
        basket=ints(lines.key),
        origin=mark("origin", pa.int64()),
        is_untouched=mark("is_untouched", pa.bool_()),
        is_giver=mark("is_giver", pa.bool_()),
        counts=lines.counts.to_numpy(bool),
        item=_ranks(pa.array(lines["item"], pa.string())),
        of_line=of_line,
        of_basket=of_basket,
    )


def _ranks(texts: pa.Array) -> Ints:
    """Numbers go by their value. All empty cells share the last rank."""
    return ints(np.unique(sortable(*whole_cell(texts)), return_inverse=True)[1])
