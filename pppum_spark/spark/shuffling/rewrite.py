"""Writes a table's rows anew by a shuffle's plan, with the repairs that moves get too."""

from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.spark.editing import order
from pppum_spark.spark.editing.editor import Editor
from pppum_spark.spark.editing.moves import repaired_after_moves
from pppum_spark.spark.editing.repairs import ANCHOR, NEW_PLACE
from pppum_spark.spark.reading.lines import types_of
from pppum_spark.spark.reading.table import ROW, Table, with_columns
from pppum_spark.spark.shapes.shape import PARENT
from pppum_spark.spark.shuffling.layout import BasketLayout
from pppum_spark.spark.shuffling.plan import DONOR


def needs_all_lines(editor: Editor) -> bool:
    """If not, the lines that stay are copied as they are."""
    return bool(editor.inspection.repaired) or not editor.shape.is_flat


def rewritten(editor: Editor, layout: BasketLayout, plan: DataFrame) -> Table:
    """The stored table. A row that the plan lacks stays where it is."""
    stored = editor.stored
    scratch = editor.scratch
    shape = editor.shape
    lines = _dealt_lines(editor, layout, plan)
    # A basket whose lines all left would otherwise stand where its old items put it.
    by_key = editor.inspection.are_baskets_sorted_by_size
    by_key |= layout.is_scattered and not shape.is_keyless

    if shape.is_flat:
        kept = stored.rows.join(plan.select(ROW), ROW, "left_anti")
        kept = kept.select(*stored.columns, F.col(ROW).alias(ANCHOR), F.lit(0).alias(NEW_PLACE))
        rows = kept.unionByName(lines.select(kept.columns))
        if scratch.engine.keeps_order:
            # A sort reads its rows twice, and later edits would repeat these joins in every plan.
            rows = scratch.store(rows)
        keys = editor.reading.roles.transaction if by_key else []
        rows = rows.orderBy(*keys, ANCHOR, NEW_PLACE).select(stored.columns)
    else:
        before = editor.table.rows.join(plan.select(ROW), ROW, "left_semi")
        table = editor.with_moved_lines(
            replace(editor.table, rows=scratch.hold(before)),
            replace(editor.table, rows=scratch.hold(lines)),
            keeps_emptied=False,
        )
        table = order.by_key(table, shape, editor.reading) if by_key else table
        rows = table.rows.select(stored.columns)
    rows = rows if scratch.engine.keeps_order else scratch.store_in_order(rows)
    return replace(stored, rows=rows.withColumn(ROW, F.monotonically_increasing_id()))


def _dealt_lines(editor: Editor, layout: BasketLayout, plan: DataFrame) -> DataFrame:
    """The plan's lines with their new cells, ANCHOR, NEW_PLACE and `arrives`."""
    before = editor.table
    taken_over = [*layout.taken_over, PARENT] if editor.shape.lists_items else layout.taken_over
    donors = before.rows.select(F.col(ROW).alias(DONOR), *taken_over)
    rows = before.rows.drop(*taken_over).join(plan, ROW).join(donors, DONOR)
    types = types_of(before)
    rows = with_columns(rows, {c: F.col(f"new_{c}").cast(types[c]) for c in layout.line_numbers})
    if not editor.inspection.repaired:
        return rows.select(*before.rows.columns, ANCHOR, NEW_PLACE, "arrives")

    # The repairs take a line's ANCHOR for the one whose figures it came with.
    rows = rows.select(*before.rows.columns, F.col(DONOR).alias(ANCHOR), NEW_PLACE, "arrives")
    after = replace(before, rows=editor.scratch.hold(rows))
    after = repaired_after_moves(editor.scratch, before, after, editor.reading, editor.inspection)
    return after.rows.drop(ANCHOR).join(plan.select(ROW, ANCHOR), ROW).select(after.rows.columns)
