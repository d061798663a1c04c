"""A source with the lines of some items dealt afresh among the baskets of their pools."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.mining.limits import Limits
from pppum_spark.engine.scratch import MOST_BROADCAST_ROWS
from pppum_spark.spark.editing.editor import Editor
from pppum_spark.spark.shuffling import budget, plan, rewrite
from pppum_spark.spark.shuffling.chunks import shuffled_chunks
from pppum_spark.spark.shuffling.layout import layout_of
from pppum_spark.spark.transactions import CHUNK_TYPES, OrderedTransactions
from pppum_spark.storage.datasets import Dataset, TableData, TextData


class Shuffled(NamedTuple):
    data: Dataset
    lines: int  # How many were dealt.
    moves: DataFrame | None = None  # Of a table: each cell's `edited_key`, `edited_item`, `to_key`.
    keeps_guests_apart: bool = False


def shuffled_table(
    data: TableData,
    items: Sequence[str],
    key: bytes,
    limits: Limits,
    learn_from: TableData,
    fixed_keys: DataFrame | None = None,
    keeps_guests_apart: bool = False,
) -> Shuffled:
    """The baskets of `fixed_keys`, a column `key`, neither give nor receive.

    With `keeps_guests_apart`, those without a customer exchange lines only with each other.
    """
    scratch = data.scratch
    shape = data.shape
    layout = layout_of(
        learn_from.table,
        learn_from.reading,
        data.inspection,
        shape.of_stored_row(learn_from.table),
        items,
        learn_from.cuts.rows,
    )
    editor = _editor(data)
    lines = plan.lines_to_deal(editor.table, data.reading, layout, items, keeps_guests_apart)
    if data.reading.pooling and data.reading.pooling.is_by_rank:
        lines = plan.in_runs(lines, data.index)
    if fixed_keys is not None:
        lines = lines.join(fixed_keys, "key", "left_anti")
    lines = scratch.hold(lines)
    budget.check_pools(lines, limits)

    by_pool = lines.repartition(budget.tasks_for(data.cuts.rows, limits), "pool")
    of_all_lines = rewrite.needs_all_lines(editor)
    planned = scratch.hold(plan.planned(by_pool, layout, key, editor.table, of_all_lines))
    arrivals = planned.where("arrives")
    ((count, with_few),) = arrivals.agg(
        F.count("arrives"), F.sum(F.col("has_few_baskets").cast("long"))
    ).collect()
    budget.check_choices(count, with_few or 0)
    stored = rewrite.rewritten(editor, layout, planned)
    shuffled = replace(data, stored=stored, sources_cuts=data.cuts)
    return Shuffled(shuffled, count, plan.moved_cells(arrivals, items), keeps_guests_apart)


def _editor(data: TableData) -> Editor:
    """Its rows keep their numbers from scan to scan, and no join sends them through the driver."""
    scratch = data.scratch
    stored = data.stored
    if not (scratch.engine.numbers_rows_alike and data.shape.is_flat):
        stored = replace(stored, rows=scratch.hold(stored.rows))
    lines = data.shape.lines(stored)
    if not data.shape.is_flat:
        lines = replace(lines, rows=scratch.hold(lines.rows))
    reading = data.inspection.spelling(data.reading)
    too_many = MOST_BROADCAST_ROWS + 1
    return Editor(scratch, stored, data.shape, lines, reading, data.inspection, too_many)


def shuffled_text(data: TextData, items: Sequence[str], key: bytes, limits: Limits) -> Shuffled:
    index = data.index
    if data.options.is_one_pool:
        budget.check_size(index.lines, limits, "Leave out --move-within")
    layout = index.layout
    chunks = index.scratch.hold(shuffled_chunks(index, items, key, data.options))
    ((count, with_few),) = chunks.agg(F.sum("shuffled"), F.sum("with_few")).collect()
    budget.check_choices(count, with_few)
    by_time = layout.first_bucket is not None
    chunks = chunks.select(*CHUNK_TYPES)
    index = OrderedTransactions(chunks, index.scratch, by_time, layout.keep_emptied)
    return Shuffled(replace(data, index=index), count)


def has_guests(data: TableData) -> bool:
    """Whether the table has customers, and baskets without one."""
    customer = data.reading.customer
    return bool(customer and data.table.rows.where(plan.is_a_guest(customer)).take(1))
