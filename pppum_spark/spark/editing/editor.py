"""Makes a table's edits, together with the repairs and the returns that go with them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.model.edits import Edits
from pppum_spark.engine.scratch import Scratch
from pppum_spark.spark.editing import apply, order, returns
from pppum_spark.spark.editing.arrivals import CHANGES
from pppum_spark.spark.editing.inspection import Inspection
from pppum_spark.spark.editing.moves import Moves, spliced
from pppum_spark.spark.editing.repairs import ANCHOR, NEW_PLACE, in_new_order, repaired
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.reading.lines import ParseRules, key_hash
from pppum_spark.spark.reading.table import ROW, Table
from pppum_spark.spark.shapes.nested import Nested
from pppum_spark.spark.shapes.shape import (
    OLD_PLACE,
    PARENT,
    PLACE,
    EditedRows,
    Shape,
    with_columns_where,
)
from pppum_spark.spark.shapes.wide import Wide
from pppum_spark.spark.transactions import OrderedTransactions

log = logging.getLogger("pppum")
_ORDER_IS_UNKNOWN = (
    "The lines of a basket have an order that no column tells, so a moved one could not keep it. "
    "All baskets are written in the order of their items."
)


def moves_lines_alone(shape: Shape, inspection: Inspection) -> bool:
    """Whether a move leaves the other rows of its two baskets as they are."""
    return shape.is_flat and not inspection.repaired


def _receivers(edits: Edits) -> pa.Table:
    return pa.table({"receiver": edits.to[edits.moves]})


@dataclass(frozen=True)
class Editor:
    """Its methods return the stored table. `table` holds the same data as lines."""

    scratch: Scratch
    stored: Table
    shape: Shape
    table: Table
    reading: ParseRules
    inspection: Inspection
    size: int = 0  # About how many rows will change.

    def edited(
        self, edits: PlannedEdits, index: OrderedTransactions, returns_follow: bool, rows: int
    ) -> Table:
        """`rows` is about how many lines the table has."""
        scratch, layout, inspection = self.scratch, index.layout, self.inspection
        reading = inspection.spelling(self.reading)
        keys, counts = edits.keys(scratch), edits.counts
        followed = None
        if returns_follow:
            followed = scratch.hold(returns.following(scratch, self.table, reading, edits, layout))
            keys = keys.union(followed.select("edited_key"))

        def changes(lines: Table) -> DataFrame:
            # A row that lists items holds its place by itself, with an empty list.
            own = replace(layout, keep_emptied=layout.keep_emptied and not self.shape.lists_items)
            if not index.skipped and apply.are_plain(reading, counts, own, bool(index.repeated)):
                # This saves a scan of the table.
                return edits.mapped(scratch, partial(apply.plain_changes, reading, own))
            found = apply.changes_for(scratch, lines, reading, edits, own)
            return found if followed is None else found.union(followed)

        sorts_baskets = inspection.are_baskets_sorted_by_size
        sorts_lines = inspection.is_sorted_by_size and bool(counts.moves or counts.reductions)
        if counts.moves:
            shared = self.shape.of_stored_row(self.table)
            moves = Moves.of(scratch, self.table, reading, inspection, edits, shared, rows)
            table = self._with_moves(keys, changes, layout.keep_emptied, moves)
            # Where a basket's rows stand apart, one that stood beside another would show.
            sorts_baskets |= moves.order.is_scattered and self._has_row_per_line
            if moves.order.is_unknown and not isinstance(self.shape, Wide):
                log.warning("%s", _ORDER_IS_UNKNOWN)
                sorts_lines = True
        else:
            table = self._changed(keys, changes, layout.keep_emptied)
        if sorts_lines:
            table = order.by_item(self._for_new_order(table, index.lines), self.shape, reading)
        # Where a row is a line, sorting the lines has put the baskets in order too.
        is_by_key = sorts_lines and self._has_row_per_line
        if sorts_baskets and not is_by_key:
            table = order.by_key(table, self.shape, reading)
        return table

    @property
    def _has_row_per_line(self) -> bool:
        return self.shape.is_flat or (isinstance(self.shape, Nested) and not self.shape.arrays)

    def _for_new_order(self, stored: Table, size: int) -> Table:
        """Renumbers every basket, or its line numbers would bring back the order by size."""
        shape, changed = self.shape, self.inspection.showing_order
        if not changed or not (shape.is_flat or isinstance(shape, Nested)):
            return stored
        stored = replace(stored, rows=self.scratch.hold(stored.rows))
        lines = order.with_new_places(shape.lines(stored), shape, self.reading)
        before = replace(lines, rows=self.scratch.hold(lines.rows))
        after = in_new_order(before, self.reading, self.inspection)
        if shape.is_flat:
            return replace(stored, rows=after.rows.select(stored.rows.columns))
        whole = replace(self, stored=stored, size=size)
        table = whole._put_back(EditedRows(changed, F.col("left"), before, after), True)
        return replace(table, rows=table.rows.orderBy(ROW))

    def netted(self) -> Table:
        reading = self.inspection.spelling(self.reading)
        changes = self.scratch.hold(returns.netting(self.table, reading))
        return self._changed(changes.select("edited_key"), lambda _: changes, keeps_emptied=False)

    def _to_join(self, frame: DataFrame) -> DataFrame:
        return self.scratch.to_join(frame, self.size)

    def _changed(
        self, keys: DataFrame, changes: Callable[[Table], DataFrame], keeps_emptied: bool
    ) -> Table:
        table = self._joined(keys, changes, keeps_emptied)
        if self.scratch.broadcasts(self.size):
            return table
        # Other joins move rows about, and might gather the edited ones in one place.
        return replace(table, rows=table.rows.orderBy(ROW))

    def _joined(
        self, keys: DataFrame, changes: Callable[[Table], DataFrame], keeps_emptied: bool
    ) -> Table:
        table, reading, inspection = self.table, self.reading, self.inspection
        blanks = keeps_emptied and not self.shape.lists_items
        if self.shape.is_flat and not inspection.repaired:
            return apply.with_changes(table, reading, self._to_join(changes(table)), blanks)
        # The rest needs whole baskets. So it works on the edited ones, which are then put back.
        before = self._baskets(keys)
        after = apply.with_changes(before, reading, self._to_join(changes(before)), blanks)
        after = repaired(before, after, reading, inspection)
        changed = table.columns if blanks else apply.lowered_columns(reading) + inspection.repaired
        edited = EditedRows(list(dict.fromkeys(changed)), F.col("left"), before, after)
        return self._put_back(edited, keeps_emptied and self.shape.lists_items)

    def _baskets(self, keys: DataFrame) -> Table:
        is_edited = key_hash(self.table, self.reading.roles) == F.col("edited_key")
        rows = self.table.rows.join(self._to_join(keys), is_edited, "left_semi")
        return replace(self.table, rows=self.scratch.hold(rows))

    def _with_moves(
        self,
        keys: DataFrame,
        changes: Callable[[Table], DataFrame],
        keeps_emptied: bool,
        moves: Moves,
    ) -> Table:
        shape = self.shape
        blanks = keeps_emptied and not shape.lists_items
        if moves_lines_alone(shape, self.inspection):
            return self._with_lines_moved_alone(changes(self.table), blanks, moves)
        before = self._baskets(keys)
        after = apply.with_changes(before, self.reading, self._to_join(changes(before)), blanks)
        after = moves.made(before, after, [PARENT] * shape.lists_items)
        return self.with_moved_lines(before, after, keeps_emptied)

    def _with_lines_moved_alone(self, changes: DataFrame, blanks: bool, moves: Moves) -> Table:
        """Replaces only the rows that change, and those beside which a line arrives."""
        changes = self.scratch.hold(changes)
        cells = changes.select("edited_key", "edited_item", F.lit(True).alias(CHANGES)).distinct()
        receivers = moves.edits.mapped(self.scratch, _receivers).distinct()
        key = key_hash(self.table, self.reading.roles)
        rows = self.table.rows.join(self._to_join(receivers), key == F.col("receiver"), "left")
        rows = rows.join(
            self._to_join(cells), apply.in_edited_cell(self.table, self.reading), "left"
        )
        rows = rows.where(F.col(CHANGES) | F.col("receiver").isNotNull())
        rows = self.scratch.hold(rows.select(*self.table.rows.columns, CHANGES))
        return moves.spliced_into(
            self.table, replace(self.table, rows=rows), changes, blanks, self.size
        )

    def with_moved_lines(self, before: Table, after: Table, keeps_emptied: bool) -> Table:
        """Replaces the lines of some baskets. `after` has ANCHOR, NEW_PLACE and `arrives`."""
        stored = self.stored
        shape = self.shape
        if shape.is_flat:
            return spliced(self.scratch, stored, before.rows.select(ROW), after.rows, self.size)
        if not shape.lists_items:
            old = before.rows.select(F.col(PARENT).alias(ROW))
            return spliced(self.scratch, stored, old, self._as_stored(before, after), self.size)
        rows = after.rows.withColumn(OLD_PLACE, F.when(~F.col("arrives"), F.col(PLACE)))
        after = shape.with_places(replace(after, rows=rows), F.col(NEW_PLACE))
        changed = apply.lowered_columns(self.reading) + self.inspection.repaired
        carried = [*after.columns, OLD_PLACE, *shape.as_written]
        edited = EditedRows(list(dict.fromkeys(changed)), F.col("left"), before, after, carried)
        table = self._put_back(edited, keeps_emptied)
        is_in_order = self.scratch.broadcasts(self.size)
        return table if is_in_order else replace(table, rows=table.rows.orderBy(ROW))

    def _as_stored(self, before: Table, after: Table) -> DataFrame:
        """The stored rows of lines that are held in structs, with their ANCHOR and NEW_PLACE."""
        anchors = before.rows.select(F.col(ROW).alias(ANCHOR), F.col(PARENT).alias("at"))
        left = F.create_map(F.lit(0), F.struct(*after.columns)).alias("left")
        patch = after.rows.join(anchors, ANCHOR).select(
            F.col(PARENT).alias(ROW), F.col("at").alias(ANCHOR), NEW_PLACE, left
        )
        new = self.shape.rebuilt(
            self.stored, EditedRows(after.columns, F.col("left"), before, after)
        )
        return self.stored.rows.join(self._to_join(patch), ROW).withColumns(new)

    def _put_back(self, edited: EditedRows, keeps_empty_lists: bool) -> Table:
        stored, shape = self.stored, self.shape
        row, place = (F.col(ROW), F.lit(0)) if shape.is_flat else (F.col(PARENT), F.col(PLACE))
        cells = edited.with_moves or edited.changed
        entry = F.struct(place, F.struct(F.lit(True).alias("stays"), *cells))
        left = edited.after.rows.groupBy(row.alias(ROW)).agg(F.collect_list(entry).alias("entries"))
        entries = F.map_from_entries(F.coalesce("entries", F.array()))
        patch = edited.before.rows.select(row.alias(ROW)).distinct().join(left, ROW, "left")
        rows = stored.rows.join(
            self._to_join(patch.select(ROW, entries.alias("left"))), ROW, "left"
        )
        is_edited, new = F.col("left").isNotNull(), shape.rebuilt(stored, edited)
        is_emptied = is_edited & (F.size("left") == 0)
        table = replace(stored, rows=rows if keeps_empty_lists else rows.where(~is_emptied))
        table = with_columns_where(table, is_edited, new)
        return replace(table, rows=table.rows.select(stored.rows.columns))
