"""Opens a price list or a list of itemsets, wherever and however it is kept."""

import io
from collections.abc import Iterable
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from pppum_spark.core.data.prices import Prices
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.errors import InputError
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.spark.reading.table import Origin, Table
from pppum_spark.storage.files import read_list
from pppum_spark.storage.formats.csv.workbook import is_workbook, sheets_of
from pppum_spark.storage.formats.detect import detect_format
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.lists.itemset_lists import (
    cleaned,
    distinct,
    numbered,
    parse_cells,
    parse_itemsets,
)
from pppum_spark.storage.lists.price_lists import parse_prices, prices_of
from pppum_spark.storage.location import Location
from pppum_spark.storage.source import Data
from pppum_spark.system.encodings import decoded

ItemsetList = Data | Iterable[Iterable[str | int]]
_LONGEST_LIST = 5_000_000


def _open_list(spark: SparkSession, place: str | Path) -> bytes | DataFrame:
    """A file's content, or a table that only Spark can read."""
    location = Location.of(place)
    if location.suffix not in (".txt", ".csv", ".tsv", ".jsonl", ".json"):
        format = format_of(detect_format(spark, location))
        if format.is_typed:
            return format.frame(spark, location)
    return read_list(spark, location)


def _text(content: bytes, label: str, options: ReadOptions) -> str:
    advice = "Save it as UTF-8. Or, if the input has the same encoding, name that with --encoding."
    return decoded(content, label, options.encoding, advice)


def _filled_sheets(content: bytes, label: str) -> list[list[list[str]]]:
    with sheets_of(io.BytesIO(content), label) as sheets:
        return [rows for rows in map(list, sheets.values()) if rows]


def _small(frame: DataFrame, label: str) -> list:
    rows = frame.limit(_LONGEST_LIST + 1).collect()
    if len(rows) > _LONGEST_LIST:
        raise InputError(f"{label} has over {_LONGEST_LIST:,} rows, too many for a list.")
    return rows


def read_prices(spark: SparkSession, source: Data | None, options: ReadOptions) -> Prices | None:
    if source is None:
        return None
    item_column = next(iter(options.columns.item), None)
    label, mark = "The price table", options.decimal_mark
    if isinstance(source, str | Path):
        label, content = str(source), _open_list(spark, source)
        if isinstance(content, bytes):
            if is_workbook(content):
                return prices_of([*_filled_sheets(content, label), []][0], label, item_column, mark)
            return parse_prices(_text(content, label, options), label, item_column, mark)
        source = content
    table = Table.of(source, Origin(label))
    texts = table.rows.select([F.col(column).cast("string") for column in table.columns])
    rows = [[cell or "" for cell in row] for row in _small(texts, label)]
    return prices_of([table.names, *rows], label, item_column, None)


def read_itemsets(spark: SparkSession, source: ItemsetList, options: ReadOptions) -> list[Itemset]:
    label = "The list of itemsets"
    if isinstance(source, str | Path):
        label, content = str(source), _open_list(spark, source)
        if isinstance(content, bytes):
            if is_workbook(content):
                sheets = _filled_sheets(content, label)
                return distinct(x for rows in sheets for x in parse_cells(rows, label))
            return parse_itemsets(_text(content, label, options), label)
        source = content
    if hasattr(source, "sparkSession"):
        table = Table.of(source, Origin(label))  # type: ignore[arg-type]
        (column,) = table.resolve({"sensitive": ["items"]})["sensitive"]
        source = [row[0] or () for row in _small(table.rows.select(column), label)]
    listed = list(source)
    if any(isinstance(itemset, str) for itemset in listed):
        raise InputError(f"{label} must hold lists of items, such as [['a', 'b'], ['c']].")
    return distinct(
        numbered(cleaned(items, f"{label}, entry {number}"), number)
        for number, items in enumerate(listed, 1)
    )
