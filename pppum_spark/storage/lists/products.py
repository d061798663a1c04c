"""The table of products, whose columns views may use."""

from dataclasses import replace
from pathlib import Path

from pyspark.sql import functions as F

from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import Columns
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.spark.mining.count import item_names
from pppum_spark.spark.reading.categories import label_columns
from pppum_spark.spark.reading.lines import item_text
from pppum_spark.spark.reading.table import Origin, Table
from pppum_spark.spark.reading.tags import Products
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.formats.base import ReadTask
from pppum_spark.storage.formats.detect import input_format
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.lists.match_products import check_products_match
from pppum_spark.storage.location import Location
from pppum_spark.storage.source import Data


def label_of(given: Data) -> str:
    return str(given) if isinstance(given, str | Path) else "(the given table)"


def _opened(scratch: Scratch, given: Data, options: ReadOptions) -> Table:
    if not isinstance(given, str | Path):
        return Table.of(given, Origin("The table of products"))
    place = Location.of(given)
    form = format_of(input_format(scratch.spark, place, True))
    if form.is_typed:
        return Table.of(form.frame(scratch.spark, place), Origin(str(place)))
    wanted = Columns(item=(*options.columns.item[:1], *options.tag_columns))
    found = form.read(ReadTask(scratch, place, ReadOptions(wanted), None))
    if not isinstance(found, Table):
        raise InputError(f"--products {place} is no table. Give it a row for each item.")
    return found


def read_products(scratch: Scratch, given: Data, options: ReadOptions) -> tuple[Products, int]:
    """Also returns a number that changes with its content."""
    item = options.columns.item[:1]
    table = _opened(scratch, given, options)
    table = replace(table, rows=scratch.hold(table.rows))
    key = next((column for name in item for column in table.find(name)), table.columns[0])
    cells = F.to_json(F.struct(F.lit(0), *(c for c in table.columns if c != key)))
    rows = table.rows.select(item_text(table, key).alias("item"), cells.alias("cells"))
    by_item = rows.where(F.col("item") != "").groupBy("item")
    sides = by_item.agg(F.min("cells").alias("one"), F.max("cells").alias("other"))
    differs = F.min(F.when(F.col("one") != F.col("other"), F.col("item")))
    ((twice, stamp),) = sides.agg(differs, F.sum(F.xxhash64("item", "one") % 2**31)).collect()
    if twice is not None:
        raise InputError(
            f"--products {label_of(given)} has two rows for item {twice!r} that differ. Keep one."
        )
    return Products(table, key), int(stamp or 0)


def check_products(products: Products, place: str, index: OrderedTransactions, most: int) -> None:
    """Compares the table with at `most` so many of the items that count."""
    table, key = products

    def cells(column: str) -> set[str]:
        rows = table.rows.select(item_text(table, column)).distinct().collect()
        return {text for (text,) in rows if text}

    def other_columns() -> dict[str, set[str]]:
        others = (column for column in label_columns(table) if column != key)
        return {table.name_of(column): cells(column) for column in others}

    if index.lines:
        items = set(item_names(index, most))
        check_products_match(place, items, table.name_of(key), cells(key), other_columns)
