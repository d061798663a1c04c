"""Writes a dataset in each output format."""

import codecs
import csv
import io
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.transport import Batches, map_batches
from pppum_spark.errors import InputError
from pppum_spark.settings.groups import OutputOptions
from pppum_spark.spark.editing.apply import lowered_columns
from pppum_spark.spark.reading.lines import types_of
from pppum_spark.spark.reading.table import Table, with_columns
from pppum_spark.spark.text_chunks import rendered_chunks, text_of_chunks
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.delta import TableLayout
from pppum_spark.storage.formats import arff
from pppum_spark.storage.formats.baskets.dialect import Dialect
from pppum_spark.storage.formats.baskets.render import heading, render
from pppum_spark.storage.formats.text_data import dialect_in
from pppum_spark.storage.location import Location


def typed_frame(table: Table) -> DataFrame:
    """The rows, for a format that needs every column to have a name of its own."""
    names = [name or f"column_{number}" for number, name in enumerate(table.names, 1)]
    if repeated := [name for name, n in Counter(map(str.lower, names)).items() if n > 1]:
        raise InputError(
            f"{table.origin.label} has more than one column {repeated[0]!r}. Rename one, or use "
            "--output-format csv."
        )
    return table.frame().toDF(*names)


def without_nans(data: TableData) -> Table:
    """A NaN is read as an empty cell, so that is how CSV must spell it."""
    rows = data.stored.rows
    floats = [name for name, kind in rows.dtypes if kind in ("float", "double")]
    return replace(
        data.stored, rows=with_columns(rows, {c: F.when(~F.isnan(c), F.col(c)) for c in floats})
    )


def write_csv_parts(table: Table, place: Location, header: bool) -> None:
    nested = ("array", "map", "struct", "binary", "variant")
    for column, kind in table.rows.dtypes:
        if kind.startswith(nested):
            raise InputError(
                f"CSV cannot hold column {table.name_of(column)} ({kind}). Use Delta or Parquet."
            )
    rows, names = table.rows.select(table.columns), table.names if header else ()
    engine_of(rows.sparkSession).write_csv(rows, place, names, table.origin.delimiter)


def write_csv_file(table: Table, path: Path) -> None:
    origin, header = table.origin, io.StringIO()
    if origin.header:  # Python quotes only those line ends that it is told to write.
        csv.writer(header, delimiter=origin.delimiter, lineterminator="\r\n").writerow(table.names)
    names = header.getvalue().removesuffix("\r\n") + "\n" * origin.header
    parts = path.with_name("parts")
    write_csv_parts(table, Location.of(parts), header=False)
    _concatenate(codecs.BOM_UTF8 * origin.marked + names.encode(), parts, path)


def write_text_file(dataset: Dataset, form: str, path: Path) -> None:
    if form == "baskets" and (dialect := dialect_in(dataset)):
        _write_listed_items(dataset, dialect, path)
        return
    names = dataset.item_names if form == "spmf" and not isinstance(dataset, TableData) else {}
    header = ["@CONVERTED_FROM_TEXT\n"] * bool(names) + [
        f"@ITEM={i}={n}\n" for i, n in names.items()
    ]
    text = text_of_chunks(dataset.index, form, from_table=isinstance(dataset, TableData))
    _write_lines("".join(header), text, path)


def write_arff_file(table: Table, path: Path) -> None:
    header, names = table.origin.arff, table.names
    if header is None:
        raise InputError("Only an ARFF source can be released as ARFF. Choose another format.")

    def as_text(batches: Batches) -> Iterator[dict[str, Any]]:
        for batch in batches:
            rows = map(list, zip(*batch.to_pydict().values()))
            yield {"text": list(arff.row_texts(header, names, rows))}

    text = map_batches(table.rows.select(table.columns), as_text, text=pa.string())
    _write_lines(arff.header_text(header, names), text, path)


def layout_of(data: TableData, options: OutputOptions) -> TableLayout:
    stored, roles = data.stored, data.reading.roles
    partitions = stored.resolve({"partition-by": options.partition_by})["partition-by"]
    if partitions and data.shape.is_keyless:
        raise InputError("--partition-by would reorder rows that count in their order. Name a key.")
    paths = (data.shape.path_of(column, stored) for column in roles.transaction + roles.order)
    steady = [path[0] for path in paths if path and len(path) == 1]
    edited = {data.shape.path_of(c, stored) for c in (roles.item, *lowered_columns(data.reading))}
    if options.replace and edited & {(column,) for column in partitions}:
        raise InputError(
            "--partition-by names a column that edits change, whose old values would stay in the "
            "log after --replace. Partition by a date or a store."
        )
    types, names = types_of(stored), typed_frame(stored).columns
    ordered = [c for c in steady if not isinstance(types[c], T.BooleanType | T.BinaryType)]
    partition_names, steady_names = (
        [names[stored.columns.index(c)] for c in dict.fromkeys(group)]
        for group in (partitions, ordered)
    )
    return TableLayout(partition_names, steady_names if options.replace else None)


def _write_listed_items(dataset: Dataset, dialect: Dialect, path: Path) -> None:
    text = rendered_chunks(dataset.index, partial(render, dialect=dialect))
    _write_lines(heading(dialect, dataset.item_names), text, path, dialect.newline)


def write_parquet(frame: DataFrame, place: Location, partitions: Sequence[str]) -> None:
    engine_of(frame.sparkSession).write_parquet(frame, place, partitions)


def _write_lines(header: str, text: DataFrame, path: Path, newline: str = "\n") -> None:
    parts = path.with_name("parts")
    engine_of(text.sparkSession).write_text(text, Location.of(parts), newline)
    _concatenate(header.encode(), parts, path)


def _concatenate(header: bytes, parts: Path, path: Path) -> None:
    def partition(part: Path) -> tuple[int, str]:
        return int(part.name.split("-")[1]), part.name

    with path.open("wb") as whole:
        whole.write(header)
        for part in sorted(parts.glob("part-*"), key=partition):
            with part.open("rb") as source:
                shutil.copyfileobj(source, whole)
    shutil.rmtree(parts)
