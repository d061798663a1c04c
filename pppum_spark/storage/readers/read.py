"""Opens any supported input."""

import io
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from pppum_spark.core.data.prices import Prices
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.errors import InputError, root_cause
from pppum_spark.settings.options import (
    TEXT_FORMATS,
    Settings,
    calendar_of,
    columns_of,
    decimal_mark_of,
)
from pppum_spark.spark.engine.scratch import Scratch
from pppum_spark.spark.engine.session import is_classic
from pppum_spark.spark.table import Origin, Table
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset, TableData, TextData
from pppum_spark.storage.files import BLOCK, head_of, list_files, read_list
from pppum_spark.storage.formats import detect_format
from pppum_spark.storage.location import Location, is_table_name, quoted_table
from pppum_spark.storage.readers.basket_files import read_baskets
from pppum_spark.storage.readers.csv_table import read_csv
from pppum_spark.storage.readers.csv_text import Hints
from pppum_spark.storage.readers.guess_columns import with_guessed_columns
from pppum_spark.storage.readers.itemset_lists import cleaned, parse_cells, parse_itemsets
from pppum_spark.storage.readers.price_lists import parse_prices, prices_of
from pppum_spark.storage.readers.workbook import is_workbook, sheets_of
from pppum_spark.storage.source import Data, Source, sliced
from pppum_spark.system.encodings import decoded, is_unicode

ItemsetList = Data | Iterable[Iterable[str | int]]
_LONGEST_LIST = 5_000_000


def read_frame(
    spark: SparkSession, location: Location, form: str, version: int | None = None
) -> DataFrame:
    """A Delta path, a catalog table or Parquet."""
    if form == "table" and not is_table_name(location.label):
        raise InputError(f"{location} is no table name. Write it as catalog.schema.table.")
    reader = spark.read if version is None else spark.read.option("versionAsOf", version)
    try:
        if form == "table":
            frame = reader.table(quoted_table(location.label))
        elif form == "delta":
            frame = reader.format("delta").load(location.uri)
        else:
            frame = reader.option("mergeSchema", "true").parquet(location.pattern)
        frame.schema  # noqa: B018 - Spark Connect resolves names only when asked.
    except AnalysisException as error:
        kind = "a file, nor a table" if form == "table" else f"readable as {form}"
        raise InputError(
            f"{location} is not {kind}. Check its name and format. {root_cause(error)}"
        ) from None
    return frame


def read_dataset(
    scratch: Scratch, source: Source, settings: Settings, prices: Prices | None, guess: bool = False
) -> Dataset:
    """`guess` allows taking the columns' roles from their names."""
    found = _open(scratch, source, settings, prices)
    if isinstance(found, TextData):
        return found
    settings = with_guessed_columns(settings, found.names) if guess else settings
    return TableData.of(scratch, settings, found, prices)


def _open(
    scratch: Scratch, source: Source, settings: Settings, prices: Prices | None
) -> Table | TextData:
    data, form = source.data, source.form
    if not isinstance(data, str | Path):
        return Table.of(sliced(data, source.filter), Origin("The DataFrame"), repeatable=False)
    location = Location.of(data)
    columns = [name for names in columns_of(settings) for name in names]
    if form is None:
        form = detect_format(scratch.spark, location)
        # Times of day can make a table's rows look like baskets.
        form = "csv" if form in TEXT_FORMATS and columns and location.suffix != ".spmf" else form
    if form in TEXT_FORMATS:
        if calendar_of(settings):
            raise InputError(f"{location} has no dates. Leave out --period-unit, or use a table.")
        if source.filter:
            raise InputError(f"{location} has no columns. Leave out --filter, or use a table.")
        keep = settings.emptied == "keep"
        chunks, names = read_baskets(scratch, location, form, prices, keep, settings.encoding)
        index = OrderedTransactions(chunks, scratch, calendar=False, keep_emptied=keep)
        return TextData(settings, str(location), form, index, prices, names)
    if form == "csv":
        wanted = columns or ["transaction", "item"]
        hints = Hints(
            wanted, settings.encoding, settings.delimiter, settings.no_header, settings.sheet
        )
        table = read_csv(scratch, location, hints)
        if source.filter:
            named = sliced(table.rows.toDF(*table.names, "pppum_row"), source.filter)
            table = replace(table, rows=named.toDF(*table.rows.columns))
    else:
        frame = sliced(read_frame(scratch.spark, location, form, source.version), source.filter)
        # Spark Connect lists a folder anew for each read, and a view may compute anything.
        steady = source.version is not None or (form == "parquet" and is_classic(scratch.spark))
        table = Table.of(frame, Origin(str(location)), repeatable=steady)
    return replace(table, repeatable=table.repeatable and not source.filter_changes)


def read_release(scratch: Scratch, release: Source, source: Dataset) -> Dataset:
    """A release that any tool made, read with the source's columns and prices where they apply."""
    settings, prices = (
        replace(source.settings, drop=None, rescale=None, item_name=None),
        source.prices,
    )
    data, form = release.data, release.form
    if form is None and isinstance(data, str | Path):
        form = detect_format(scratch.spark, Location.of(data))
    if form == "spmf":
        prices = None
    elif form == "baskets" and isinstance(source, TableData) and source.reading.roles.price:
        raise InputError(f"{data} holds no prices. Judge it against an input that uses --prices.")
    elif isinstance(source, TableData) and form == "csv":
        settings = replace(
            source.csv_settings(), encoding=settings.encoding, delimiter=None, rescale=None
        )
    if settings.encoding and isinstance(data, str | Path) and form in ("csv", *TEXT_FORMATS):
        # --encoding describes the source. Misread items would make every secret look hidden.
        first = list_files(scratch.spark, Location.of(data))[0]
        if is_unicode(head_of(scratch.spark, first, 8 * BLOCK)):
            settings = replace(settings, encoding=None)
    return read_dataset(scratch, Source(data, form), settings, prices)


def _open_list(spark: SparkSession, place: str | Path) -> bytes | DataFrame:
    """A file's content, or a table that only Spark can read."""
    location = Location.of(place)
    if location.suffix not in (".txt", ".csv", ".tsv", ".jsonl", ".json"):
        form = detect_format(spark, location)
        if form in ("delta", "table", "parquet"):
            return read_frame(spark, location, form)
    return read_list(spark, location)


def _filled_sheets(content: bytes, label: str) -> list[list[list[str]]]:
    with sheets_of(io.BytesIO(content), label) as sheets:
        return [rows for rows in map(list, sheets.values()) if rows]


def _small(frame: DataFrame, label: str) -> list:
    rows = frame.limit(_LONGEST_LIST + 1).collect()
    if len(rows) > _LONGEST_LIST:
        raise InputError(f"{label} has over {_LONGEST_LIST:,} rows, too many for a list.")
    return rows


def read_prices(spark: SparkSession, source: Data | None, settings: Settings) -> Prices | None:
    if source is None:
        return None
    label, mark = "The price table", decimal_mark_of(settings)
    if isinstance(source, str | Path):
        label, content = str(source), _open_list(spark, source)
        if isinstance(content, bytes):
            if is_workbook(content):
                return prices_of(
                    [*_filled_sheets(content, label), []][0], label, settings.item, mark
                )
            return parse_prices(
                decoded(content, label, settings.encoding), label, settings.item, mark
            )
        source = content
    table = Table.of(source, Origin(label))
    texts = table.rows.select([F.col(column).cast("string") for column in table.columns])
    rows = [[cell or "" for cell in row] for row in _small(texts, label)]
    return prices_of([table.names, *rows], label, settings.item, None)


def read_itemsets(spark: SparkSession, source: ItemsetList, settings: Settings) -> list[Itemset]:
    label = "The list of itemsets"
    if isinstance(source, str | Path):
        label, content = str(source), _open_list(spark, source)
        if isinstance(content, bytes):
            if is_workbook(content):
                sheets = _filled_sheets(content, label)
                return list(dict.fromkeys(x for rows in sheets for x in parse_cells(rows, label)))
            return parse_itemsets(decoded(content, label, settings.encoding), label)
        source = content
    if hasattr(source, "sparkSession"):
        table = Table.of(source, Origin(label))  # type: ignore[arg-type]
        (column,) = table.resolve({"sensitive": ["items"]})["sensitive"]
        source = [row[0] or () for row in _small(table.rows.select(column), label)]
    listed = list(source)
    if any(isinstance(itemset, str) for itemset in listed):
        raise InputError(f"{label} must hold lists of items, such as [['a', 'b'], ['c']].")
    return list(
        dict.fromkeys(cleaned(items, f"{label}, entry {k}") for k, items in enumerate(listed, 1))
    )
