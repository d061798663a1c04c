"""Writes an edited table where nobody else sees it, and reads it back as its recipient would."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession

from pppum_spark.errors import PppumError
from pppum_spark.publishing import write
from pppum_spark.publishing.target import Target
from pppum_spark.settings.choices import TEXT_FORMATS
from pppum_spark.spark.engine.scratch import Scratch
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.delta import DeltaTable
from pppum_spark.storage.location import Location
from pppum_spark.storage.readers.read import read_dataset, read_frame
from pppum_spark.storage.source import Source
from pppum_spark.system.private_files import PrivateFolder

PREFIX = ".pppum-staging-"


class Staged(NamedTuple):
    dataset: Dataset  # As its recipient would read it.
    path: Path | None = None  # Set if publishing is a rename.
    draft: Dataset | None = None  # What to edit further, if `dataset` has lost the quantities.


def stage_in_scratch(scratch: Scratch, draft: Dataset) -> Staged:
    data = draft.as_table()
    stored = scratch.store(data.table.rows.select(data.table.columns))
    return Staged(data.holding(stored.toDF(*data.table.names)))


def stage_beside(target: Target, scratch: Scratch, draft: Dataset, receipt: str) -> Staged:
    """Writes the release in its final form beside the target, so that a rename publishes it."""
    assert target.path
    folder = PrivateFolder(target.path.parent, PREFIX)
    scratch.callback(folder.remove)
    path = folder.path / "release"
    if target.form in TEXT_FORMATS:
        write.write_text_file(draft, target.form, path)
        return Staged(_read_text_back(target, scratch, draft, path), path, draft)
    data, place = draft.as_table(), Location(target.location.label, path)
    if target.form != "csv":
        frame = write.typed_frame(data.table)
        if target.form == "delta":
            table = DeltaTable(scratch.spark, place, in_catalog=False)
            table.create(frame, receipt, with_statistics=not target.options.replace)
        else:
            frame.write.parquet(place.uri)
        return Staged(data.holding(read_frame(scratch.spark, place, target.form)), path)
    data = replace(data, table=write.without_nans(data))
    if target.location.suffix == ".tsv":
        origin = data.table.origin._replace(delimiter="\t")
        data = replace(data, table=replace(data.table, origin=origin))
    if target.is_one_file:
        write.write_csv_file(data.table, path)
    else:
        write.write_csv_parts(data.table, place, data.table.origin.header)
    written = read_dataset(scratch, Source(path, "csv"), data.csv_options(), data.prices)
    return Staged(replace(written.as_table(), inspection=data.inspection), path)


def _read_text_back(target: Target, scratch: Scratch, draft: Dataset, path: Path) -> Dataset:
    prices = draft.prices if target.form == "baskets" else None
    options = replace(draft.options, encoding="utf-8")
    written = read_dataset(scratch, Source(path, target.form), options, prices)
    if target.form == "spmf" or not (isinstance(draft, TableData) and draft.reading.roles.price):
        return written
    # The file has no room for the lines' prices, so the table that it was made from is judged.
    if written.index.transactions != draft.index.transactions:
        raise PppumError("The basket file does not match the edited table; nothing was published.")
    return draft


def published_rows(target: Target, spark: SparkSession, staged: Staged) -> DataFrame | None:
    """The rows that were just published, or None for a basket file."""
    if target.form != "csv":
        return target.rows(spark)
    table = staged.dataset.as_table().table
    schema, origin = ", ".join(f"{column} string" for column in table.columns), table.origin
    reader = spark.read.options(
        header=origin.header, sep=origin.delimiter, escape='"', multiLine=True
    )
    return reader.schema(schema).csv(target.location.pattern).toDF(*table.names)
