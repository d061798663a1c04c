"""Notes for each line what views need to know: its slice, its group, or a filter's verdict."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pyspark.errors import AnalysisException
from pyspark.sql import Column
from pyspark.sql import functions as F

from pppum_spark.errors import InputError, root_cause
from pppum_spark.settings.columns import fold
from pppum_spark.settings.groups import Tag
from pppum_spark.spark.reading.lines import item_text
from pppum_spark.spark.reading.table import Table, working_names

BETWEEN_CELLS = "\x1f"
_ITEM = "pppum_item"


class Products(NamedTuple):
    """A table with one row for each item."""

    table: Table
    key: str  # Its working name.

    def groups(self, name: str, option: str = "view") -> dict[str, str]:
        """Each item's cell in that column, where it has one."""
        (column,) = self.table.resolve({option: [name]})[option]
        cells = self.table.rows.select(*(item_text(self.table, c) for c in (self.key, column)))
        return {item: group for item, group in cells.collect() if item and group}


def tagged(
    table: Table, item: str, tags: Sequence[Tag], products: Products | None
) -> tuple[Table, dict[str, Column]]:
    """The table, with further columns from which the tags are worked out, by their keys."""
    tags = [tag for tag in tags if not tag.is_item or table.find(tag.columns[0])]
    needs_more = any(tag.condition or not all(map(table.find, tag.columns)) for tag in tags)
    wide = with_products(table, item, products) if products and needs_more else table
    cells = {}
    for number, tag in enumerate(tags):
        if tag.condition:
            wide = _with_verdict(wide, tag.condition, f"tag{number}")
            cells[tag.key] = F.col(f"tag{number}")
        else:
            columns = wide.resolve({"per": tag.columns})["per"]
            texts = (F.coalesce(item_text(wide, column), F.lit("")) for column in columns)
            cells[tag.key] = F.concat_ws(BETWEEN_CELLS, *texts)
    return wide, cells


def own_columns(table: Table, tag: Tag) -> list[str]:
    """Those that make up the tag. There are none if it needs a condition or the products."""
    found = [table.find(name) for name in tag.columns]
    return [columns[0] for columns in found] if all(found) and not tag.condition else []


def with_products(table: Table, item: str, products: Products) -> Table:
    """A column that both tables have is the sales' own."""
    own, taken = products.table, set(map(fold, table.names))
    added = [column for column in own.columns if fold(own.name_of(column)) not in taken]
    names = [*table.names, *map(own.name_of, added)]
    columns = working_names(len(names))
    rows = own.rows.select(item_text(own, products.key), *added)
    rows = F.broadcast(rows.toDF(_ITEM, *columns[len(table.names) :]).dropDuplicates([_ITEM]))
    both = table.rows.join(rows, item_text(table, item) == F.col(_ITEM), "left")
    return replace(table, rows=both.select(*columns, *table.bookkeeping), names=names)


def _with_verdict(table: Table, condition: str, name: str) -> Table:
    named = table.rows.toDF(*table.names, *(f"pppum_{column}" for column in table.bookkeeping))
    try:
        rows = named.select("*", F.when(F.expr(condition), "yes").otherwise(""))
        rows.schema  # noqa: B018 - Spark Connect resolves names only when asked.
    except AnalysisException as error:
        raise InputError(
            f"A view's filter must be a SQL condition such as \"store = 'North'\", on the columns "
            f"of the release or of --products: {root_cause(error)}"
        ) from None
    return replace(table, rows=rows.toDF(*table.rows.columns, name))
