"""The rows that lack a key, an item, a quantity or a value. They are released, but not mined."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import Column, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.core.data.chunk import NO_ITEM, NO_KEY, NO_QUANTITY, NO_VALUE
from pppum_spark.core.parsing.misfit_rows import crammed
from pppum_spark.engine.transport import Batches, first_rows, map_batches, tables_of
from pppum_spark.spark.reading.lines import item_text, key_text, types_of
from pppum_spark.spark.reading.table import ROW, ROW_BITS, Roles, Table, with_columns
from pppum_spark.spark.transactions import OrderedTransactions

_NUMBER = r"^\s*[-+]?[0-9]+([.,][0-9]+)?\s*$"
_ROWS_PER_FILL = 2**16


class Spot(NamedTuple):
    row: int
    column: str


def incomplete_lines(index: OrderedTransactions) -> int:
    return sum(index.skipped[reason] for reason in (NO_KEY, NO_ITEM, NO_QUANTITY, NO_VALUE))


def described(table: Table, spot: Spot) -> str:
    """A stored table's rows have no numbers that a user could look up."""
    origin, name = table.origin, table.name_of(spot.column)
    if origin.files:
        return origin.cell(spot.row, None, name)
    is_counted = spot.row < 2 ** (ROW_BITS - 7) and not table.bookkeeping[1:]
    return f"{origin.label}{f', row {spot.row + 1}' * is_counted}, column {name}"


def _blank(table: Table, column: str) -> Column:
    return F.coalesce(item_text(table, column), F.lit("")) == ""


def _numbers(roles: Roles) -> list[str]:
    return [column for column in (roles.quantity, *roles.values) if column]


def _is_incomplete(table: Table, roles: Roles) -> Column:
    needed = (*roles.transaction, roles.item, *_numbers(roles))
    return reduce(or_, (_blank(table, column) for column in needed))


def first_crammed(table: Table, roles: Roles) -> Spot | None:
    """A row that stands in one cell, as a table keeps it that was loaded from a faulty CSV file."""
    types = types_of(table)
    cells = [
        F.when(~_blank(table, c), F.col(c))
        if isinstance(types[c], T.StringType)
        else F.when(F.col(c).isNotNull(), F.lit(""))
        for c in table.columns
    ]

    def look(batches: Batches) -> Iterator[dict[str, Any]]:
        for rows in tables_of(batches, 100_000):
            *columns, numbers = (column.chunk(0) for column in rows.columns)
            # Columns that the loader added, such as the file's name, are filled in every row.
            while len(columns) > 3 and not columns[-1].null_count:
                columns.pop()
            for at, row, mark in crammed(columns, ","):
                place = next(k for k, cell in enumerate(row) if mark in cell)
                yield {"at": [numbers[at].as_py()], "place": [place]}
                return

    rows = table.rows.where(_is_incomplete(table, roles))
    rows = rows.select(*(cell.alias(c) for cell, c in zip(cells, table.columns)), ROW)
    found = map_batches(rows, look, at=pa.int64(), place=pa.int64()).collect()
    return min((Spot(row.at, table.columns[row.place]) for row in found), default=None)


def _any_of(words: Iterable[str], edge: str) -> str:
    """Both Java and Rust, on which Sail runs, read this pattern."""
    escaped = (re.sub(r"[^0-9A-Za-z]", lambda m: rf"\x{{{ord(m[0]):x}}}", w) for w in sorted(words))
    return rf"(^|{edge})({'|'.join(escaped)})({edge}|$)"


def first_mention(
    table: Table, roles: Roles, items: Collection[str], names: Collection[str]
) -> Spot | None:
    """An incomplete row that holds one of the items, or its name, but not as its item.

    A cell is harmless if its row has an item that is mined elsewhere, or if other items' lines have
    such a cell too, as they may have a category `tea` or a store `3`.
    """
    types, words = types_of(table), {*items, *names}
    texts = [c for c in table.columns if isinstance(types[c], T.StringType)]
    texts = [c for c in texts if c not in _numbers(roles)]
    if not texts or not words:
        return None
    item, is_incomplete = item_text(table, roles.item), _is_incomplete(table, roles)
    cells = F.array(*(F.struct(F.lit(c).alias("place"), F.col(c).alias("cell")) for c in texts))
    rows = table.rows.where(~F.coalesce(item.isin(*items), F.lit(False))).select(
        ROW,
        item.alias("item"),
        is_incomplete.alias("incomplete"),
        (key_text(table, roles).isNull() | _blank(table, roles.item)).alias("no_line"),
        F.explode(cells).alias("own"),
    )
    rows = rows.select(ROW, "item", "incomplete", "no_line", "own.place", "own.cell")
    cell, is_number = F.col("cell"), F.col("cell").rlike(_NUMBER)
    holds = cell.rlike(_any_of(words, r'\s*[,;\t|"]\s*|^\s+|\s+$'))
    # In running text, a short word or number would match by chance.
    if long := [word for word in words if len(word) > 2 + word.isdecimal()]:
        holds |= F.col("no_line") & cell.rlike("(?i)" + _any_of(long, r"[^\p{L}\p{N}]"))
    rows = rows.withColumn("kind", F.when(is_number, F.lit("0")).otherwise(cell))
    hits = rows.where(F.col("incomplete") & holds)
    is_role = F.col("place").isin(*roles.transaction, *roles.order)
    hits = hits.where(~(is_role & cell.rlike(r"^[-+0-9.:/ TZ]*$")))
    if not first_rows(hits, 1):
        return None
    mined = rows.where(~F.col("incomplete"))
    usual = mined.where(cell != F.col("item")).select("place", "kind").distinct()
    hits = hits.join(mined.select("item").distinct(), "item", "left_anti")
    hits = hits.join(usual, ["place", "kind"], "left_anti")
    found = hits.select(ROW, "place").orderBy(ROW, "place").limit(1).collect()
    return Spot(*found[0]) if found else None


def lines_lacking_cells(table: Table, roles: Roles, items: Collection[str]) -> int:
    """How many lines of these items are incomplete."""
    is_wanted = item_text(table, roles.item).isin(*items)
    return table.rows.where(is_wanted & _is_incomplete(table, roles)).count()


def filled_in(table: Table, roles: Roles, items: Sequence[str]) -> Table:
    """As a recipient may mend it: with the key of the row above, and these items' usual numbers."""
    item, rows = item_text(table, roles.item), table.rows
    above = Window.partitionBy(F.floor(F.col(ROW) / _ROWS_PER_FILL)).orderBy(ROW)
    above = above.rowsBetween(Window.unboundedPreceding, Window.currentRow)
    heads = {
        c: F.last(F.when(~_blank(table, c), F.col(c)), ignorenulls=True).over(above)
        for c in (*roles.transaction, *roles.order)
    }
    rows = with_columns(rows, heads)
    for column in _numbers(roles):
        own = table.rows.where(item.isin(*items) & ~_blank(table, column))
        counts = own.groupBy(item.alias("of"), column).count()
        usual = counts.groupBy("of").agg(F.max(F.struct("count", column))[column].alias("usual"))
        rows = rows.join(F.broadcast(usual), item == F.col("of"), "left")
        cell = F.when(_blank(table, column), F.col("usual")).otherwise(F.col(column))
        rows = rows.withColumn(column, cell).drop("of", "usual")
    # A line that has no place in the order even now stays out.
    rows = rows.where(~_blank(table, roles.order[0])) if roles.order else rows
    return replace(table, rows=rows.select(table.rows.columns))
