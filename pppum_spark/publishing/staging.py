"""Writes an edited table where nobody else sees it, and reads it back as its recipient would."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession

from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import PppumError
from pppum_spark.publishing.target import Target
from pppum_spark.settings.choices import TEXT_FORMATS
from pppum_spark.spark.shapes.paths import quoted
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.delta import DeltaTable
from pppum_spark.storage.formats import write
from pppum_spark.storage.formats.text_data import dialect_in, read_text
from pppum_spark.storage.location import Location
from pppum_spark.storage.read import read_dataset, read_frame
from pppum_spark.storage.source import Source
from pppum_spark.system.private_files import PrivateFolder

PREFIX = ".pppum-staging-"


class Staged(NamedTuple):
    dataset: Dataset  # As its recipient would read it.
    path: Path | None = None  # Set if publishing is a rename.
    draft: Dataset | None = None  # What to edit further, if `dataset` has lost the quantities.


def stage_in_scratch(scratch: Scratch, draft: Dataset) -> Staged:
    data = draft.as_table()
    stored = scratch.store(data.stored.rows.select(data.stored.columns))
    return Staged(data.holding(stored.toDF(*data.stored.names)))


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
    if target.form in ("delta", "parquet"):
        frame, layout = write.typed_frame(data.stored), write.layout_of(data, target.options)
        if target.form == "delta":
            DeltaTable(scratch.spark, place, in_catalog=False).create(frame, receipt, layout)
            return Staged(data.holding(read_frame(scratch.spark, place, "delta")), path)
        write.write_parquet(frame, place, layout.partitions)
        # Spark would guess the types of partition columns, and put them last.
        copy = scratch.spark.read.schema(frame.schema).parquet(place.pattern)
        return Staged(data.holding(copy.select(*map(quoted, frame.columns))), path)
    data = replace(data, stored=write.without_nans(data))
    if target.location.suffix == ".tsv":
        origin = data.stored.origin._replace(delimiter="\t")
        data = replace(data, stored=replace(data.stored, origin=origin))
    if target.form == "arff":
        write.write_arff_file(data.stored, path)
    elif target.is_one_file:
        write.write_csv_file(data.stored, path)
    else:
        write.write_csv_parts(data.stored, place, data.stored.origin.header)
    written = read_dataset(scratch, Source(path, target.form), data.csv_options(), data.prices)
    return Staged(replace(written.as_table(), inspection=data.inspection), path)


def _read_text_back(target: Target, scratch: Scratch, draft: Dataset, path: Path) -> Dataset:
    prices = draft.prices if target.form == "baskets" else None
    options = replace(draft.options, encoding="utf-8")
    dialect = dialect_in(draft)
    written = read_text(scratch, Location.of(path), target.form, options, prices, lambda _: dialect)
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
    table = staged.dataset.as_table().stored
    schema, origin = ", ".join(f"{column} string" for column in table.columns), table.origin
    reader = spark.read.options(
        header=origin.header, sep=origin.delimiter, escape='"', multiLine=True
    )
    return reader.schema(schema).csv(target.location.pattern).toDF(*table.names)
