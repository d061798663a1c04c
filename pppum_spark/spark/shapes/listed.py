"""A cell of text that lists a basket's items: `tea, jam` or `["tea", "jam"]`."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import Column
from pyspark.sql import functions as F

from pppum_spark.core.columns.basket_cells import COUNT_AFTER, COUNT_BEFORE
from pppum_spark.spark.reading.table import Table
from pppum_spark.spark.shapes.shape import PLACE, EditedRows, Shape, with_columns_where

COUNT = "(count)"
_DIGITS = r"""(?<=^["']?)\d{1,6}(?=\s?[xX\u00d7]\s)|(?<=\s[xX\u00d7]\s?)\d{1,6}(?=["']?$)"""


@dataclass(frozen=True)
class Listed(Shape):
    cell: str  # The stored column.
    separator: str
    moves: bool = False
    has_counts: bool = False  # As in `2 x tea`. The lines then have a column COUNT.

    @property
    def lists_items(self) -> bool:
        return True

    @property
    def as_written(self) -> Sequence[str]:
        return ("piece", "joiner") if self.moves else ()

    def of_stored_row(self, lines: Table) -> list[str]:
        return [
            column
            for column in lines.columns
            if column != self.cell and lines.name_of(column) != COUNT
        ]

    def _joiner(self) -> Column:
        """The cell's own way of joining, so that no stray blank marks the place of an edit."""
        return F.regexp_extract(self._parts()[1], rf"\s*{self._mark}\s*", 0)

    @property
    def _mark(self) -> str:
        """The separator as a pattern for Java."""
        return "".join(f"\\x{{{ord(character):x}}}" for character in self.separator)

    def _parts(self) -> tuple[Column, Column, Column]:
        """The text before the first item, the items with their separators, and the text after."""
        cell, filler = F.col(self.cell).cast("string"), rf"[\s{self._mark}]*"
        # Brackets around the whole cell are the list's. Those in `[new] tea, jam [big]` are not.
        is_enclosed = cell.rlike(r"""(?s)^\s*[\[{](\s*["'].*|[^\]}]*)[\]}]\s*$""")
        bare, enclosed = (
            rf"(?s)^(\s*)(.*?)({filler})\z",
            rf"(?s)^(\s*.\s*)(.*?)({filler}[\]}}]\s*)\z",
        )
        before, body, after = (
            F.when(is_enclosed, F.regexp_extract(cell, enclosed, k)).otherwise(
                F.regexp_extract(cell, bare, k)
            )
            for k in (1, 2, 3)
        )
        return before, body, after

    def _pieces(self) -> Column:
        """The items as they are written, with any quotes."""
        mark, cell = self._mark, F.col(self.cell).cast("string")
        piece = rf"""(?s)\s*("[^"]*"|'[^']*'|.*?)\s*(?:{mark}|\z)"""
        careful = F.regexp_extract_all(self._parts()[1], F.lit(piece), 1)
        plain = F.split(F.trim(cell), rf"\s*{mark}\s*")
        return F.array_remove(F.when(cell.rlike(r"""["'\[{]"""), careful).otherwise(plain), "")

    def lines(self, stored: Table) -> Table:
        rows = stored.rows.withColumn("joiner", self._joiner()) if self.moves else stored.rows
        rows = rows.select("*", F.posexplode_outer(self._pieces()).alias(PLACE, "piece"))
        piece, first = F.col("piece"), F.substring("piece", 1, 1)
        is_quoted = first.isin('"', "'") & piece.endswith(first) & (F.length(piece) > 1)
        unescaped = F.get_json_object(F.concat(F.lit("["), piece, F.lit("]")), "$[0]")
        unquoted = F.coalesce(unescaped, piece.substr(F.lit(2), F.length(piece) - 2))
        item = F.when(is_quoted, unquoted).otherwise(piece)
        counts = []
        if self.has_counts:
            digits = F.regexp_extract(item, _DIGITS, 0)
            counts = [(COUNT, F.when(digits != "", digits.cast("long")).otherwise(F.lit(1)))]
            name = F.regexp_replace(item, COUNT_BEFORE, "")
            item = F.when(name != item, name).otherwise(F.regexp_replace(item, COUNT_AFTER, ""))
        cells = [item if column == self.cell else F.col(column) for column in stored.columns]
        return self._as_lines(stored, rows, [*zip(stored.names, cells), *counts])

    def in_neutral_order(self, stored: Table) -> Table:
        before, _, after = self._parts()
        pieces = self._pieces()
        in_order = F.call_function("array_join", F.array_sort(pieces), self._joiner())
        sorted_cell = {self.cell: F.concat(before, in_order, after)}
        return with_columns_where(stored, F.size(pieces) > 1, sorted_cell)

    def rebuilt(self, stored: Table, edited: EditedRows) -> dict[str, Column]:
        (before, _, after), joiner = self._parts(), self._joiner()
        remaining = edited.remaining(self._pieces())
        pieces = remaining["element"]
        if edited.with_moves:
            pieces = F.transform(remaining, lambda x: edited.by_place[x[PLACE]]["piece"])
            # A list of one item shows no way of joining, so it takes that of a moved line's list.
            known = F.array_remove(F.map_values(edited.by_place)["joiner"], "")
            borrowed = F.coalesce(F.array_min(known), F.lit(self.separator))
            joiner = F.when(joiner != "", joiner).otherwise(borrowed)
        shared = super().rebuilt(stored, edited)
        count_column = f"c{len(stored.columns)}"
        if self.has_counts and count_column in shared:
            del shared[count_column]
            counts = F.transform(remaining, lambda x: edited.by_place[x[PLACE]][count_column])
            pieces = F.zip_with(pieces, counts, _with_count)
        text = F.concat(before, F.call_function("array_join", pieces, joiner), after)
        return shared | {self.cell: text}


def _with_count(piece: Column, count: Column) -> Column:
    """Only the first number is the count, as in `2 x battery x 4`."""
    first_number = rf"(?s)^(.*?)(?:{_DIGITS})(.*)$"
    replacement = F.concat(F.lit("$1\\"), count.cast("string"), F.lit("$2"))
    return F.regexp_replace(piece, F.lit(first_number), replacement)
