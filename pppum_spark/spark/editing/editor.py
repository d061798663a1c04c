"""Makes a table's edits, together with the repairs and the returns that go with them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.hiding.edits import Edits
from pppum_spark.engine.scratch import Scratch
from pppum_spark.spark.editing import apply, order, returns
from pppum_spark.spark.editing.inspection import Inspection
from pppum_spark.spark.editing.repairs import in_new_order, repaired
from pppum_spark.spark.reading.lines import ParseRules, key_hash
from pppum_spark.spark.reading.table import ROW, Table
from pppum_spark.spark.shapes.nested import Nested
from pppum_spark.spark.shapes.shape import PARENT, PLACE, EditedRows, Shape, with_columns_where
from pppum_spark.spark.transactions import OrderedTransactions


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

    def edited(self, edits: Edits, index: OrderedTransactions, returns_follow: bool) -> Table:
        scratch, layout, inspection = self.scratch, index.layout, self.inspection
        reading = inspection.spelling(self.reading)
        keys = scratch.sent(pa.table({"edited_key": edits.transactions}))
        followed = None
        if returns_follow:
            followed = scratch.hold(returns.following(scratch, self.table, reading, edits, layout))
            keys = keys.union(followed.select("edited_key"))

        def changes(lines: Table) -> DataFrame:
            # A row that lists items holds its place by itself, with an empty list.
            own = replace(layout, keep_emptied=layout.keep_emptied and not self.shape.lists_items)
            if not index.skipped and (
                plain := apply.plain_changes(reading, edits, own, bool(index.repeated))
            ):
                return scratch.sent(plain)  # It saves a scan of the table.
            found = apply.changes_for(scratch, lines, reading, edits, own)
            return found if followed is None else found.union(followed)

        table = self._changed(keys, changes, layout.keep_emptied)
        sorts_lines = inspection.is_sorted_by_size and not edits.deletes.all()
        if sorts_lines:
            table = order.by_item(self._for_new_order(table, index.lines), self.shape, reading)
        # Where a row is a line, sorting the lines has put the baskets in order too.
        is_by_key = sorts_lines and self._has_row_per_line
        if inspection.are_baskets_sorted_by_size and not is_by_key:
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
        is_edited = key_hash(table, reading.roles) == F.col("edited_key")
        rows = self.scratch.hold(table.rows.join(self._to_join(keys), is_edited, "left_semi"))
        before = replace(table, rows=rows)
        after = apply.with_changes(before, reading, self._to_join(changes(before)), blanks)
        after = repaired(before, after, reading, inspection)
        changed = table.columns if blanks else apply.lowered_columns(reading) + inspection.repaired
        edited = EditedRows(list(dict.fromkeys(changed)), F.col("left"), before, after)
        return self._put_back(edited, keeps_emptied and self.shape.lists_items)

    def _put_back(self, edited: EditedRows, keeps_empty_lists: bool) -> Table:
        stored, shape = self.stored, self.shape
        row, place = (F.col(ROW), F.lit(0)) if shape.is_flat else (F.col(PARENT), F.col(PLACE))
        entry = F.struct(place, F.struct(F.lit(True).alias("stays"), *edited.changed))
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
