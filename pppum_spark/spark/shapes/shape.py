"""What every shape offers, and the plain one with a row for each line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from pppum_spark.settings.columns import Columns
from pppum_spark.spark.reading.table import ROW, Table, with_columns, working_names

PARENT, PLACE = "parent", "place"  # A line's row in the stored table, and its place in that row.
ROW_NUMBER = "(row)"  # The key of a table that names none.
Path = tuple[str, ...]  # A stored column's working name, and then the names of fields within it.


@dataclass(frozen=True)
class Shape:
    """`columns` names the roles among the columns of `lines`."""

    columns: Columns

    @property
    def is_flat(self) -> bool:
        return type(self) is Shape

    @property
    def lists_items(self) -> bool:
        """Whether a stored row can hold several lines."""
        return False

    @property
    def is_keyless(self) -> bool:
        return self.columns.transaction == (ROW_NUMBER,)

    def lines(self, stored: Table) -> Table:
        return stored

    def path_of(self, column: str, stored: Table) -> Path | None:
        """Where a column of the lines is stored, or None if it has no one place."""
        return (column,) if column in stored.columns else None

    def rebuilt(self, stored: Table, edited: "EditedRows") -> dict[str, Column]:
        """The new value of each stored column that can change, in a row that was edited."""
        return {column: edited.shared[column] for column in edited.changed}

    def in_neutral_order(self, stored: Table) -> Table:
        """Sorts by item, so that a lowered line does not stand out among ones sorted by size."""
        return stored

    def _as_lines(
        self, stored: Table, rows: DataFrame, cells: Sequence[tuple[str, Column]]
    ) -> Table:
        """`rows` has a row for each line, with its PLACE. `cells` are its named columns."""
        cells = [*cells, *[(ROW_NUMBER, F.col(ROW))] * self.is_keyless]
        place = F.coalesce(F.col(PLACE), F.lit(0))
        rows = rows.select(*(cell for _, cell in cells), F.col(ROW), place)
        rows = rows.toDF(*working_names(len(cells)), PARENT, PLACE)
        rows = rows.withColumn(ROW, F.monotonically_increasing_id())
        origin = stored.origin._replace(files=())
        return replace(stored, rows=rows, names=[name for name, _ in cells], origin=origin)


@dataclass(frozen=True)
class EditedRows:
    """What is left of the edited rows' lines, for a shape to put back."""

    changed: Sequence[str]  # The columns of the lines that may have new values.
    by_place: Column  # In a stored row: a map from the remaining places to those values.
    before: Table  # The lines of those rows, before and after the edits.
    after: Table

    @property
    def shared(self) -> Column:
        """The new values of one remaining line, for columns that all of a row's lines share."""
        return F.get(F.map_values(self.by_place), 0)

    def remaining(self, array: Column) -> Column:
        """The array's remaining elements, as structs of `element` and PLACE."""
        numbered = F.transform(array, lambda x, at: F.struct(x.alias("element"), at.alias(PLACE)))
        return F.filter(numbered, lambda x: self.by_place[x[PLACE]].isNotNull())


def with_columns_where(table: Table, condition: Column, new: Mapping[str, Column]) -> Table:
    chosen = {name: F.when(condition, cell).otherwise(F.col(name)) for name, cell in new.items()}
    return replace(table, rows=with_columns(table.rows, chosen))
