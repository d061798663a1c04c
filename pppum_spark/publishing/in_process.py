"""Writes a release from this process's memory. Sail's own writers would mix up the rows."""

import csv
from pathlib import Path

import pyarrow.parquet as pq
from pyspark.sql import DataFrame

from pppum_spark.errors import InputError
from pppum_spark.spark.table import Table
from pppum_spark.storage.location import Location


def write_parquet(frame: DataFrame, place: Location) -> None:
    pq.write_table(frame.toArrow(), _only_part(place, "parquet"))


def write_csv(table: Table, place: Location, header: bool) -> None:
    rows = table.rows.select(table.columns)
    if any(kind not in ("string", "int", "bigint") for _, kind in rows.dtypes):
        raise InputError(
            "--engine sail writes only text and whole numbers as CSV. Write Delta or Parquet, or "
            "use --engine spark."
        )
    with _only_part(place, "csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=table.origin.delimiter, lineterminator="\n")
        writer.writerows([table.names] * header)
        for batch in rows.toArrow().to_batches():
            writer.writerows(zip(*(column.to_pylist() for column in batch.columns)))


def _only_part(place: Location, suffix: str) -> Path:
    assert place.path
    place.path.mkdir()
    return place.path / f"part-00000-0.{suffix}"
