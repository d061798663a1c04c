"""Puts moved lines into their new baskets. `before` and `after` hold the edited baskets alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from pppum_spark.core.columns.repairs.columns import FIRST
from pppum_spark.core.columns.repairs.places import draws_for
from pppum_spark.core.model.edits import Edits
from pppum_spark.engine.scratch import Scratch
from pppum_spark.spark.editing import arrivals
from pppum_spark.spark.editing.apply import in_edited_cell, with_changes, with_mark_of_staying
from pppum_spark.spark.editing.arrivals import CHANGES
from pppum_spark.spark.editing.inspection import Inspection
from pppum_spark.spark.editing.repairs import ANCHOR, NEW_PLACE, recomputed
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.reading.lines import ParseRules, key_hash, types_of
from pppum_spark.spark.reading.table import ROW, Table, with_columns


@dataclass(frozen=True)
class Moves:
    scratch: Scratch
    reading: ParseRules
    inspection: Inspection
    edits: PlannedEdits
    taken_over: Sequence[str]  # The columns that a moved line takes from its ANCHOR.
    order: arrivals.LineOrder

    @classmethod
    def of(
        cls,
        scratch: Scratch,
        table: Table,
        reading: ParseRules,
        inspection: Inspection,
        edits: PlannedEdits,
        of_stored_row: Sequence[str],
        rows: int,
    ) -> "Moves":
        """`of_stored_row` are the columns that lines share by standing in one stored row."""
        shared = inspection.taken_over(reading, of_stored_row)
        numbered = [column for column in inspection.renumbered if column not in shared]
        not_kept = {*shared, *numbered, *reading.roles.columns}
        kept = [column for column in table.columns if column not in not_kept]
        order = arrivals.line_order(table, reading, rows, kept, numbered)
        return cls(scratch, reading, inspection, edits, shared, order)

    def made(self, before: Table, after: Table, also_taken_over: Sequence[str]) -> Table:
        """`after`, repaired and with the moved lines. Each line keeps its old ROW.

        It gains ANCHOR, NEW_PLACE and `arrives`.
        """
        marked = before.rows.join(after.rows.select(ROW, F.lit(True).alias("stays")), ROW, "left")
        marked = marked.select(*before.rows.columns, "stays", F.lit(True).alias(CHANGES))
        places = self._places(replace(before, rows=self.scratch.hold(marked)))
        after = self._at(places, before, after, [*self.taken_over, *also_taken_over])
        return repaired_after_moves(self.scratch, before, after, self.reading, self.inspection)

    def spliced_into(
        self, table: Table, near: Table, changes: DataFrame, blanks: bool, size: int
    ) -> Table:
        """For a flat table without repairs. `near` has the receivers and the cells that change."""
        scratch = self.scratch
        changes = scratch.to_join(changes, size)
        places = self._places(with_mark_of_staying(near, self.reading, changes))
        anchors = places.select(F.col(ANCHOR).alias(ROW), F.lit(True).alias("is_anchor")).distinct()
        rows = near.rows.join(scratch.to_join(anchors, size), ROW, "left")
        rows = rows.where(F.col(CHANGES) | F.col("is_anchor")).select(table.rows.columns)
        before = replace(table, rows=scratch.hold(rows))
        after = with_changes(before, self.reading, changes, blanks)
        after = self._at(places, before, after, self.taken_over)
        return spliced(scratch, table, before.rows.select(ROW), after.rows, size)

    def _places(self, lines: Table) -> DataFrame:
        """`lines` have the marks `stays` and CHANGES."""
        scratch = self.scratch
        cells = scratch.to_join(self.edits.mapped(scratch, _moved_cells), self.edits.counts.moves)
        marked = lines.rows.join(cells, in_edited_cell(lines, self.reading), "left")
        marked = marked.select(*lines.rows.columns, "to_key", "draw")
        return scratch.hold(arrivals.placed(replace(lines, rows=marked), self.reading, self.order))

    def _at(self, places: DataFrame, before: Table, after: Table, shared: Sequence[str]) -> Table:
        """The lines that have one of these places. An arrival gets its anchor's `shared` cells."""
        types = types_of(before)
        anchors = before.rows.select(F.col(ROW).alias(ANCHOR), *shared)
        moved = before.rows.drop(*shared).join(places.where("arrives"), ROW).join(anchors, ANCHOR)
        rows = after.rows.join(places.where(~F.col("arrives")), ROW).unionByName(moved)
        rows = with_columns(
            rows, {c: F.col(f"new_{c}").cast(types[c]) for c in self.order.of_numbers}
        )
        return replace(after, rows=rows.select(*before.rows.columns, ANCHOR, NEW_PLACE, "arrives"))


def repaired_after_moves(
    scratch: Scratch, before: Table, after: Table, reading: ParseRules, inspection: Inspection
) -> Table:
    """Mends the lone fields and the totals. `after` has ANCHOR, NEW_PLACE and `arrives`."""
    for column, end in inspection.lone_rows.items():
        after = _with_lone_field(before, after, reading, column, 1 if end == FIRST else -1)
        after = replace(after, rows=scratch.hold(after.rows))
    if inspection.formulas:
        after = replace(after, rows=scratch.hold(after.rows))
        unmoved = before.rows.withColumns({ANCHOR: F.col(ROW), NEW_PLACE: F.col(ROW)})
        after = recomputed(replace(before, rows=unmoved), after, reading, inspection)
    return replace(after, rows=scratch.hold(after.rows))


def _with_lone_field(
    before: Table, after: Table, reading: ParseRules, column: str, sign: int
) -> Table:
    """Gives the field to each basket's new first or last row, and empties it on the old one."""
    key, cell = key_hash(before, reading.roles), F.col(column)

    def is_at_end(order: str) -> Column:
        return F.row_number().over(Window.partitionBy(key).orderBy(F.col(order) * sign)) == 1

    old = before.rows.select(key.alias("basket"), ROW, cell, is_at_end(ROW).alias("is_end"))
    ends = old.where("is_end").select("basket", F.col(ROW).alias("end"), cell.alias("field"))
    # The other rows may hold a null, a blank or a zero.
    spellings = old.where(~F.col("is_end")).groupBy(cell.cast("string").alias("text"))
    usual = spellings.agg(F.count(ROW).alias("times"), F.first(cell).alias("empty"))
    usual = usual.orderBy(F.desc("times"), "text").limit(1)
    rows = after.rows.join(ends, key == F.col("basket")).withColumn("one", F.lit(1))
    rows = rows.join(usual.select(F.lit(1).alias("one"), "empty"), "one", "left")
    new = F.when(is_at_end(NEW_PLACE), F.col("field"))
    new = new.when(F.col("arrives") | (F.col(ROW) == F.col("end")), F.col("empty"))
    rows = rows.withColumn(column, new.otherwise(cell)).select(after.rows.columns)
    return replace(after, rows=rows)


def _moved_cells(edits: Edits) -> pa.Table:
    cells = edits.as_table(0).select(["edited_key", "edited_item", "to_key"])
    return cells.append_column("draw", pa.array(draws_for(edits))).filter(edits.moves)


def spliced(scratch: Scratch, stored: Table, old: DataFrame, new: DataFrame, size: int) -> Table:
    """Replaces the rows whose ROW is in `old`. The `new` stand at their ANCHOR, by NEW_PLACE."""
    columns, numbered = stored.columns, F.monotonically_increasing_id()
    if not scratch.broadcasts(size):
        kept = stored.rows.join(old, ROW, "left_anti")
        kept = kept.select(*columns, F.col(ROW).alias(ANCHOR), F.lit(0).alias(NEW_PLACE))
        rows = kept.unionByName(new.select(kept.columns)).orderBy(ANCHOR, NEW_PLACE)
        rows = scratch.store_in_order(rows) if not scratch.engine.keeps_order else rows
        rows = rows.select(*columns, numbered.alias(ROW))
        return replace(stored, rows=scratch.hold_in_order(rows, ROW))
    # Without a shuffle, so that every other row stays in its file and its place.
    entries = F.collect_list(F.struct(NEW_PLACE, F.struct(*columns).alias("cells")))
    in_order = F.array_sort(entries, lambda a, b: (a[NEW_PLACE] - b[NEW_PLACE]).cast("int"))
    groups = new.groupBy(F.col(ANCHOR).alias(ROW)).agg(in_order["cells"].alias("group"))
    patch = old.join(groups, ROW, "left").withColumn("is_edited", F.lit(True))
    group = F.when(F.col("is_edited"), F.col("group")).otherwise(F.array(F.struct(*columns)))
    rows = stored.rows.join(F.broadcast(patch), ROW, "left").select(F.inline(group))
    return replace(stored, rows=rows.withColumn(ROW, numbered))
