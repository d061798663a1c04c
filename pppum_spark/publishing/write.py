"""Writes a dataset in each output format."""

import codecs
import csv
import io
import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.errors import InputError
from pppum_spark.spark.table import Table
from pppum_spark.spark.text_chunks import text_of_chunks
from pppum_spark.storage.datasets import Dataset, TableData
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


def field_names(kind: T.DataType, prefix: str = "") -> list[str]:
    """The names of a schema's columns, and the dotted names of the fields within them."""
    if isinstance(kind, T.ArrayType):
        return field_names(kind.elementType, prefix)
    return [
        name
        for field in (kind if isinstance(kind, T.StructType) else ())
        for name in (prefix + field.name, *field_names(field.dataType, f"{prefix}{field.name}."))
    ]


def without_nans(data: TableData) -> Table:
    """A NaN is read as an empty cell, so that is how CSV must spell it."""
    rows = data.table.rows
    floats = [name for name, kind in rows.dtypes if kind in ("float", "double")]
    return replace(
        data.table, rows=rows.withColumns({c: F.when(~F.isnan(c), F.col(c)) for c in floats})
    )


def write_csv_parts(table: Table, place: Location, header: bool) -> None:
    nested = ("array", "map", "struct", "binary", "variant")
    for column, kind in table.rows.dtypes:
        if kind.startswith(nested):
            raise InputError(
                f"CSV cannot hold column {table.name_of(column)} ({kind}). Use Delta or Parquet."
            )
    rows = table.frame() if header else table.rows.select(table.columns)
    rows.write.options(
        header=header,
        sep=table.origin.delimiter,
        escape='"',
        emptyValue="",
        ignoreLeadingWhiteSpace=False,
        ignoreTrailingWhiteSpace=False,
        timeZone="UTC",
        timestampFormat="yyyy-MM-dd'T'HH:mm:ss.SSSSSSXXX",
        timestampNTZFormat="yyyy-MM-dd'T'HH:mm:ss.SSSSSS",
    ).csv(place.uri)


def write_csv_file(table: Table, path: Path) -> None:
    origin, header = table.origin, io.StringIO()
    if origin.header:
        csv.writer(header, delimiter=origin.delimiter, lineterminator="\n").writerow(table.names)
    parts = path.with_name("parts")
    write_csv_parts(table, Location.of(parts), header=False)
    _concatenate(codecs.BOM_UTF8 * origin.marked + header.getvalue().encode(), parts, path)


def write_text_file(dataset: Dataset, form: str, path: Path) -> None:
    names = dataset.item_names if form == "spmf" and not isinstance(dataset, TableData) else {}
    header = ["@CONVERTED_FROM_TEXT\n"] * bool(names) + [
        f"@ITEM={i}={n}\n" for i, n in names.items()
    ]
    parts = path.with_name("parts")
    text = text_of_chunks(dataset.index, form, from_table=isinstance(dataset, TableData))
    text.write.option("compression", "none").text(Location.of(parts).uri)
    _concatenate("".join(header).encode(), parts, path)


def _concatenate(header: bytes, parts: Path, path: Path) -> None:
    def partition(part: Path) -> tuple[int, str]:
        return int(part.name.split("-")[1]), part.name

    with path.open("wb") as whole:
        whole.write(header)
        for part in sorted(parts.glob("part-*"), key=partition):
            with part.open("rb") as source:
                shutil.copyfileobj(source, whole)
    shutil.rmtree(parts)
