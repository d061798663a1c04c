"""What every shape offers, and the plain one with a row for each line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from pppum_spark.errors import InputError
from pppum_spark.settings.columns import Columns
from pppum_spark.spark.reading.table import ROW, Roles, Table, with_columns, working_names

PARENT, PLACE = "parent", "place"  # A line's row in the stored table, and its place in that row.
OLD_PLACE = "old_place"  # Once lines have moved: the PLACE of one that stayed, or else null.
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

    @property
    def as_written(self) -> Sequence[str]:
        """Further columns of `lines`, which let a moved line be written as it was."""
        return ()

    def of_stored_row(self, lines: Table) -> list[str]:
        """The columns of the lines that a stored row states once for all of them."""
        return []

    def check_moves(self, stored: Table, roles: Roles) -> None:
        """Raises InputError if a line could not leave its row and keep its value."""
        if shared := set(roles.values).intersection(self.of_stored_row(self.lines(stored))):
            flag = "--unit-price" if roles.price in shared else "--cost"
            raise InputError(
                f"{flag} is stated once for a row of several items, so --method move would "
                "change a line's value. Name a field beside the item, or use --prices."
            )

    def with_places(self, lines: Table, order: Column) -> Table:
        """Gives lines, some of them moved, the PLACE that they will have in their stored row."""
        return replace(lines, rows=lines.rows.withColumn(PLACE, order))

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
        rows = rows.select(*(cell for _, cell in cells), F.col(ROW), place, *self.as_written)
        rows = rows.toDF(*working_names(len(cells)), PARENT, PLACE, *self.as_written)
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
    # If lines have moved, `by_place` goes by the new places, and holds these columns.
    with_moves: Sequence[str] = ()

    @property
    def shared(self) -> Column:
        """The new values of one remaining line, for columns that all of a row's lines share."""
        return F.get(F.map_values(self.by_place), 0)

    def remaining(self, array: Column) -> Column:
        """The array's remaining elements, as structs of `element` and PLACE.

        A line that has moved here has its PLACE, but no element yet.
        """
        if self.with_moves:

            def old(at: Column) -> Column:
                return self.by_place[at][OLD_PLACE]

            # An empty array is read as one line without an item.
            places = F.filter(
                F.array_sort(F.map_keys(self.by_place)),
                lambda at: old(at).isNull() | (old(at) < F.size(array)),
            )
            elements = F.transform(
                places, lambda at: F.struct(F.get(array, old(at)).alias("element"), at.alias(PLACE))
            )
            return F.when(array.isNotNull(), elements)
        numbered = F.transform(array, lambda x, at: F.struct(x.alias("element"), at.alias(PLACE)))
        return F.filter(numbered, lambda x: self.by_place[x[PLACE]].isNotNull())


def with_columns_where(table: Table, condition: Column, new: Mapping[str, Column]) -> Table:
    chosen = {name: F.when(condition, cell).otherwise(F.col(name)) for name, cell in new.items()}
    return replace(table, rows=with_columns(table.rows, chosen))
