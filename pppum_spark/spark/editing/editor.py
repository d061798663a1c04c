"""Makes a table's edits, together with the repairs and the returns that go with them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.hiding.plan import Edits
from pppum_spark.spark.editing import apply, returns
from pppum_spark.spark.editing.inspection import Inspection
from pppum_spark.spark.editing.repairs import repaired
from pppum_spark.spark.engine.scratch import Scratch
from pppum_spark.spark.engine.transport import from_arrow
from pppum_spark.spark.lines import ParseRules, key_hash
from pppum_spark.spark.table import ROW, Table
from pppum_spark.spark.transactions import Layout


@dataclass(frozen=True)
class Editor:
    scratch: Scratch
    table: Table
    reading: ParseRules
    inspection: Inspection

    def edited(self, edits: Edits, layout: Layout, returns_follow: bool) -> Table:
        keys = from_arrow(self.scratch.spark, pa.table({"edited_key": np.unique(edits.key)}))
        followed = None
        if returns_follow:
            followed = self.scratch.hold(returns.following(self.table, self.reading, edits, layout))
            keys = keys.union(followed.select("edited_key"))

        def changes(lines: Table) -> DataFrame:
            own = apply.changes_for(lines, self.reading, edits, layout)
            return own if followed is None else own.union(followed)

        table = self._changed(keys, changes, layout.keep_emptied)
        if self.inspection.is_sorted_by_size and not edits.deletes.all():
            return apply.in_neutral_order(table, self.reading)
        return table

    def netted(self) -> Table:
        changes = self.scratch.hold(returns.netting(self.table, self.reading))
        return self._changed(changes.select("edited_key"), lambda _: changes, blanks=False)

    def _changed(
        self, keys: DataFrame, changes: Callable[[Table], DataFrame], blanks: bool
    ) -> Table:
        table, reading, inspection = self.table, self.reading, self.inspection
        if not inspection.repaired:
            return apply.with_changes(table, reading, changes(table), blanks)
        # Repairs shuffle whole baskets. So they work on the edited ones, which are then put back.
        is_edited = key_hash(table, reading.roles) == F.col("edited_key")
        rows = self.scratch.hold(table.rows.join(F.broadcast(keys), is_edited, "left_semi"))
        before = replace(table, rows=rows)
        after = apply.with_changes(before, reading, changes(before), blanks)
        after = repaired(before, after, reading, inspection)
        changed = table.columns if blanks else apply.lowered_columns(reading) + inspection.repaired
        return _put_back(table, before, after, changed)


def _put_back(table: Table, before: Table, after: Table, changed: list[str]) -> Table:
    new = after.rows.select(ROW, F.struct(*dict.fromkeys(changed)).alias("new"))
    patch = before.rows.select(ROW, F.lit(True).alias("is_edited")).join(new, ROW, "left")
    rows = table.rows.join(F.broadcast(patch), ROW, "left")
    rows = rows.where(F.col("is_edited").isNull() | F.col("new").isNotNull())
    mended = {c: F.when(F.col("is_edited"), F.col("new")[c]).otherwise(F.col(c)) for c in changed}
    return replace(table, rows=rows.withColumns(mended).select(table.rows.columns))
