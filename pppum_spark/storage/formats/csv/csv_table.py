"""A CSV file or a folder of them as a table of text. The reader takes workbooks too."""

import csv
import io
import json
import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from pppum_spark.core.data.prices import Prices
from pppum_spark.core.parsing.misfit_rows import is_value
from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold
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
from pppum_spark.storage.files import BLOCK, BYTES_PER_TASK, File, FilePiece, list_files, map_files
from pppum_spark.storage.formats.base import FileHead, Format, ReadTask
from pppum_spark.storage.formats.csv import csv_text
from pppum_spark.storage.formats.csv.csv_text import CsvDialect, Hints
from pppum_spark.storage.formats.csv.csv_types import check_fits_csv
from pppum_spark.storage.formats.csv.sheets import by_sheet, warn_of_unread
from pppum_spark.storage.formats.csv.workbook import is_workbook
from pppum_spark.storage.formats.one_file import write_joined
from pppum_spark.storage.location import Location
from pppum_spark.system.encodings import WESTERN

log = logging.getLogger("pppum")
_NO_PARTITION = ("", "__HIVE_DEFAULT_PARTITION__")


class Csv(Format):
    name, suffixes = "csv", (".csv", ".tsv")

    def is_one_file(self, place: Location) -> bool:
        return place.suffix in (*self.suffixes, ".txt")

    def recognizes(self, head: FileHead) -> bool:
        return is_workbook(head.content)

    def read(self, task: ReadTask) -> Table:
        source = task.made_from
        likely = source.stored.origin.delimiter if isinstance(source, TableData) else ""
        return _read(task.scratch, task.place, task.options, likely)

    def for_release(self, source: Dataset, how: ReadOptions) -> tuple[ReadOptions, Prices | None]:
        if isinstance(source, TableData):
            how = replace(source.csv_options(), encoding=how.encoding, delimiter=None, rescale=())
        return how, source.prices

    def write(self, draft: Dataset, place: Location, how: OutputOptions, receipt: str) -> Dataset:
        data = draft.as_table()
        table = _without_nans(data.stored)
        if place.suffix == ".tsv":
            table = replace(table, origin=table.origin._replace(delimiter="\t"))
        if self.is_one_file(place):
            write_joined(_header_text(table), partial(_write_parts, table, header=False), place)
        else:
            _write_parts(table, place, table.origin.header)
        return replace(data, stored=table)

    def published(self, spark: SparkSession, place: Location, data: Dataset) -> DataFrame:
        table = data.as_table().stored
        schema, origin = ", ".join(f"{column} string" for column in table.columns), table.origin
        reader = spark.read.options(
            header=origin.header, sep=origin.delimiter, escape='"', multiLine=True
        )
        return reader.schema(schema).csv(place.pattern).toDF(*table.names)


def _read(scratch: Scratch, location: Location, options: ReadOptions, likely: str = "") -> Table:
    wanted = [name for names in options.columns for name in names] or ["transaction", "item"]
    hints = Hints(wanted, options.encoding, options.delimiter, options.no_header, options.sheet)
    files = by_sheet(scratch.spark, _data_files(list_files(scratch.spark, location)), hints.sheet)
    hints = hints._replace(likely=likely)
    lists_items = options.item_separator not in (None, "none")
    dialects = _dialects(scratch, location, files, hints)
    for file, dialect in zip(files, dialects):
        warn_of_unread(file, dialect.sheet, dialect.unread_sheets)
    first = next((k for k, dialect in enumerate(dialects) if dialect.names), None)
    if first is None:
        raise InputError(f"{location} is empty. A table needs at least a header row.")
    names = dialects[first].names
    orders = [_column_order(file, d.names, files[first], names) for file, d in zip(files, dialects)]
    if not hints.encoding and any(dialect.encoding == WESTERN for dialect in dialects):
        log.warning("%s is not UTF-8, and is read as Windows-1252; --encoding overrides.", location)
    levels = [
        dict(re.findall(r"/([^/=]+)=([^/]*)(?=/)", f.location.uri.removeprefix(location.uri)))
        for f in files
    ]
    partitioned_by = [name for name in levels[first] if fold(name) not in map(fold, names)]
    names = names + partitioned_by
    columns = working_names(len(names))

    def read(piece: FilePiece) -> Iterator[dict[str, Any]]:
        dialect, order = dialects[piece.file_number], orders[piece.file_number]
        batches = csv_text.read_rows(piece.file, dialect, lists_items) if dialect.names else ()
        for numbers, cells in batches:
            row = numbers + (piece.file_number << ROW_BITS)
            shared = [unquote(levels[piece.file_number].get(name, "")) for name in partitioned_by]
            constant = [[None if cell in _NO_PARTITION else cell] * len(row) for cell in shared]
            yield {**dict(zip(columns, [cells[at] for at in order] + constant)), ROW: row}

    types = {**dict.fromkeys(columns, pa.string()), ROW: pa.int64()}
    origin = Origin(
        str(location),
        [str(file.location) for file in files],
        dialects[first].delimiter,
        marked=dialects[first].encoding != "utf-8",
        header=not hints.no_header,
        encodings=sorted({d.encoding for d in dialects if d.depends_on_encoding}),
        titles=[
            (f"{file.location}, row {number}", title)
            for file, dialect in zip(files, dialects)
            for number, title in enumerate(dialect.titles, 1)
        ],
    )
    rows = scratch.hold(map_files(scratch, location, files, read, **types))
    # Quotes may hide line ends, so one task parses a whole file. The later passes need not wait.
    tasks = min(scratch.parallelism, sum(file.size for file in files) // BYTES_PER_TASK)
    if tasks > len(files) and scratch.can_cache:
        rows = scratch.hold(rows.repartitionByRange(tasks, ROW).sortWithinPartitions(ROW))
    return Table(rows, names, origin)


def _data_files(files: list[File]) -> list[File]:
    notes = [file for file in files if file.is_note or file.location.suffix == ".json"]
    if not notes or len(notes) == len(files):
        return files
    log.warning("Not read as data: %s.", ", ".join(str(file.location) for file in notes[:5]))
    return [file for file in files if file not in notes]


def _dialects(
    scratch: Scratch, location: Location, files: Sequence[File], hints: Hints
) -> list[CsvDialect]:
    if location.path and sum(file.size for file in files) < 32 * BLOCK:  # Quicker than a job.
        return [csv_text.sniff(file, hints) for file in files]

    def sniff(piece: FilePiece) -> Iterator[dict[str, Any]]:
        dialect = json.dumps(csv_text.sniff(piece.file, hints))
        yield {"file": [piece.file_number], "dialect": [dialect]}

    rows = map_files(scratch, location, files, sniff, file=pa.int64(), dialect=pa.string())
    found = {row.file: CsvDialect(*json.loads(row.dialect)) for row in rows.collect()}
    return [found[number] for number in range(len(files))]


def _column_order(file: File, own: list[str], first: File, names: list[str]) -> list[int]:
    """Where each of the first file's columns is in this one."""
    folded, wanted = list(map(fold, own)), list(map(fold, names))
    if not own or folded == wanted:
        return list(range(len(own)))
    if Counter(folded) != Counter(wanted) or len(set(wanted)) < len(wanted):
        fix = "Give all files the same columns, or move that one away."
        lacking = [any(map(is_value, header)) for header in (own, names)]
        if all(lacking) and len(own) == len(names):
            fix = "If the files have no header, add --no-header and name the columns 1, 2, 3, ..."
        elif len(own) == len(names):
            fix += " If none has a header, add --no-header; if only some do, give the others one."
        raise InputError(
            f"{file.location} has the columns {', '.join(own[:50])}, but {first.location} has "
            f"{', '.join(names[:50])}. {fix}"
        )
    return [folded.index(name) for name in wanted]


def _without_nans(table: Table) -> Table:
    """A NaN is read as an empty cell, so that is how CSV must spell it."""
    floats = [name for name, kind in table.rows.dtypes if kind in ("float", "double")]
    cells = {name: F.when(~F.isnan(name), F.col(name)) for name in floats}
    return replace(table, rows=with_columns(table.rows, cells))


def _header_text(table: Table) -> str:
    origin, header = table.origin, io.StringIO()
    if origin.header:  # Python quotes only those line ends that it is told to write.
        csv.writer(header, delimiter=origin.delimiter, lineterminator="\r\n").writerow(table.names)
    return "\ufeff" * origin.marked + header.getvalue().removesuffix("\r\n") + "\n" * origin.header


def _write_parts(table: Table, place: Location, header: bool) -> None:
    named_types = [
        (table.name_of(column), kind) for column, kind in table.rows.dtypes if column != ROW
    ]
    check_fits_csv(named_types, "Use Delta or Parquet.")
    rows, names = table.rows.select(table.columns), table.names if header else ()
    engine_of(rows.sparkSession).write_csv(rows, place, names, table.origin.delimiter)
