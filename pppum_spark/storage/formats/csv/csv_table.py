"""A CSV file or a folder of them as a table of text. The reader takes workbooks too."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from pppum_spark.core.data.prices import Prices
from pppum_spark.core.parsing.misfit_rows import is_value
from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import Columns, fold
from pppum_spark.settings.groups import OutputOptions, ReadOptions
from pppum_spark.spark.reading.table import (
    ROW,
    ROW_BITS,
    Origin,
    Table,
    with_columns,
    working_names,
)
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.files import (
    BLOCK,
    BYTES_PER_TASK,
    File,
    FilePiece,
    folder_values,
    list_files,
    map_files,
    surveyed,
    without_notes,
)
from pppum_spark.storage.formats.base import FileHead, Format, ReadTask
from pppum_spark.storage.formats.csv import csv_text
from pppum_spark.storage.formats.csv.csv_text import CsvHints
from pppum_spark.storage.formats.csv.csv_types import check_fits_csv
from pppum_spark.storage.formats.csv.first_rows import filled_down
from pppum_spark.storage.formats.csv.sheets import by_sheet, warn_of_unread
from pppum_spark.storage.formats.csv.workbook import is_workbook
from pppum_spark.storage.formats.one_file import write_joined
from pppum_spark.storage.location import Location

_MOST_BYTES_ON_DRIVER = 32 * BLOCK


class Csv(Format):
    name = "csv"
    suffixes = (".csv", ".tsv")

    def is_one_file(self, location: Location) -> bool:
        return location.suffix in (*self.suffixes, ".txt")

    def recognizes(self, head: FileHead) -> bool:
        return is_workbook(head.content)

    def read(self, task: ReadTask) -> Table:
        source = task.made_from
        source_delimiter = source.stored.origin.delimiter if isinstance(source, TableData) else ""
        return _read(task.scratch, task.location, task.options, source_delimiter)

    def for_release(self, source: Dataset, how: ReadOptions) -> tuple[ReadOptions, Prices | None]:
        if isinstance(source, TableData):
            how = replace(source.csv_options(), encoding=how.encoding, delimiter=None, rescale=())
        return how, source.prices

    def write(
        self, draft: Dataset, location: Location, how: OutputOptions, receipt: str
    ) -> Dataset:
        data = draft.as_table()
        table = _without_nans(data.stored)
        if location.suffix == ".tsv":
            table = replace(table, origin=table.origin._replace(delimiter="\t"))
        if self.is_one_file(location):
            write_joined(_header_text(table), partial(_write_parts, table, header=False), location)
        else:
            _write_parts(table, location, table.origin.header)
        return replace(data, stored=table)

    def published(self, spark: SparkSession, location: Location, data: Dataset) -> DataFrame:
        table = data.as_table().stored
        origin = table.origin
        schema = ", ".join(f"{column} string" for column in table.columns)
        reader = spark.read.options(
            header=origin.header, sep=origin.delimiter, escape='"', multiLine=True
        )
        return reader.schema(schema).csv(location.pattern).toDF(*table.names)


def _read(
    scratch: Scratch, location: Location, options: ReadOptions, source_delimiter: str
) -> Table:
    named_columns = [name for names in options.columns for name in names]
    hints = CsvHints(
        named_columns or ["transaction", "item"],
        options.encoding,
        options.delimiter,
        options.no_header,
        options.sheet,
        source_delimiter,
        options.known_encodings,
    )
    files = without_notes(list_files(scratch.spark, location), also=".json")
    files = by_sheet(scratch.spark, files, hints.sheet)
    sniff = partial(csv_text.sniff, hints=hints)
    dialects = surveyed(
        scratch.spark, scratch.parallelism, location, files, sniff, _MOST_BYTES_ON_DRIVER
    )
    for file, dialect in zip(files, dialects):
        warn_of_unread(file, dialect.sheet, dialect.unread_sheets)

    first = next((number for number, dialect in enumerate(dialects) if dialect.names), None)
    if first is None:
        raise InputError(f"{location} is empty. A table needs at least a header row.")
    header = dialects[first].names
    column_orders = [
        _column_order(file, dialect.names, files[first], header)
        for file, dialect in zip(files, dialects)
    ]
    partition_values = [folder_values(location, file) for file in files]
    partition_names = [
        name for name in partition_values[first] if fold(name) not in map(fold, header)
    ]
    names = header + partition_names
    columns = working_names(len(names))
    roles = options.columns
    lists_items = options.item_separator not in (None, "none")

    def read(piece: FilePiece) -> Iterator[dict[str, Any]]:
        file_number = piece.file_number
        dialect = dialects[file_number]
        if not dialect.names:
            return
        batches = csv_text.read_rows(piece.file, dialect, lists_items)
        if heading := _heading_in(dialect.names, roles):
            batches = filled_down(batches, *heading)
        for row_numbers, stored_cells in batches:
            cells = [stored_cells[position] for position in column_orders[file_number]]
            for name in partition_names:
                cells.append([partition_values[file_number].get(name)] * len(row_numbers))
            yield {**dict(zip(columns, cells)), ROW: row_numbers + (file_number << ROW_BITS)}

    types = {**dict.fromkeys(columns, pa.string()), ROW: pa.int64()}
    rows = scratch.hold(map_files(scratch, location, files, read, **types))
    # Quotes may hide line ends, so one task parses a whole file. The later passes need not wait.
    tasks = min(scratch.parallelism, sum(file.size for file in files) // BYTES_PER_TASK)
    if tasks > len(files) and scratch.can_cache:
        rows = scratch.hold(rows.repartitionByRange(tasks, ROW).sortWithinPartitions(ROW))
    origin = Origin(
        str(location),
        [str(file.location) for file in files],
        dialects[first].delimiter,
        marked=dialects[first].encoding != "utf-8",
        header=not hints.no_header,
        encodings=sorted({dialect.encoding for dialect in dialects if dialect.depends_on_encoding}),
        titles=[
            (f"{file.location}, row {number}", title)
            for file, dialect in zip(files, dialects)
            for number, title in enumerate(dialect.titles, 1)
        ],
    )
    return Table(rows, names, origin)


def _heading_in(header: list[str], roles: Columns) -> tuple[list[int], int] | None:
    """The places of the key and the order, and that of the item. None unless all are there."""
    place_of = {fold(name): place for place, name in enumerate(header)}
    wanted = [fold(name) for name in (*roles.transaction, *roles.order, *roles.item)]
    if not (roles.transaction and roles.order and roles.item and set(wanted) <= set(place_of)):
        return None
    *heading, item = (place_of[name] for name in wanted)
    return heading, item


def _column_order(
    file: File, header: list[str], first_file: File, first_header: list[str]
) -> list[int]:
    """Where each of the first file's columns is in this one."""
    present = [fold(name) for name in header]
    wanted = [fold(name) for name in first_header]
    if not header or present == wanted:
        return list(range(len(header)))
    has_repeated_names = len(set(wanted)) < len(wanted)
    if Counter(present) != Counter(wanted) or has_repeated_names:
        raise InputError(
            f"{file.location} has the columns {', '.join(header[:50])}, but {first_file.location} "
            f"has {', '.join(first_header[:50])}. {_advice_on_headers(header, first_header)}"
        )
    return [present.index(name) for name in wanted]


def _advice_on_headers(one: list[str], other: list[str]) -> str:
    advice = "Give all files the same columns, or move that one away."
    if len(one) != len(other):
        return advice
    if any(map(is_value, one)) and any(map(is_value, other)):
        return "If the files have no header, add --no-header and name the columns 1, 2, 3, ..."
    return f"{advice} If none has a header, add --no-header; if only some do, give the others one."


def _without_nans(table: Table) -> Table:
    """A NaN is read as an empty cell, so that is how CSV must spell it."""
    floats = [name for name, kind in table.rows.dtypes if kind in ("float", "double")]
    cells = {name: F.when(~F.isnan(name), F.col(name)) for name in floats}
    return replace(table, rows=with_columns(table.rows, cells))


def _header_text(table: Table) -> str:
    """The byte-order mark and the header, where the source had them."""
    origin = table.origin
    byte_order_mark = "\ufeff" if origin.marked else ""
    if not origin.header:
        return byte_order_mark
    header = io.StringIO()
    # Python quotes only those line ends that it is told to write.
    csv.writer(header, delimiter=origin.delimiter, lineterminator="\r\n").writerow(table.names)
    return byte_order_mark + header.getvalue().removesuffix("\r\n") + "\n"


def _write_parts(table: Table, location: Location, header: bool) -> None:
    named_types = [
        (table.name_of(column), kind) for column, kind in table.rows.dtypes if column != ROW
    ]
    check_fits_csv(named_types, "Use Delta or Parquet.")
    rows = table.rows.select(table.columns)
    names = table.names if header else ()
    engine_of(rows.sparkSession).write_csv(rows, location, names, table.origin.delimiter)
