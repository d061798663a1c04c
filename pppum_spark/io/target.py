"""Where a release goes. It is staged and read back first, and appears whole or not at all."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession

from pppum_spark.config import TEXT_FORMATS, Settings, calendar_of
from pppum_spark.errors import InputError, PppumError
from pppum_spark.io import write
from pppum_spark.io.datasets import Dataset, TableData
from pppum_spark.io.files import remote_files
from pppum_spark.io.formats import output_format
from pppum_spark.io.location import Location, is_table_name, quoted_table
from pppum_spark.io.read import read_dataset, read_frame
from pppum_spark.private import PrivateFolder, can_create
from pppum_spark.spark.scratch import Scratch


class Staged(NamedTuple):
    dataset: Dataset  # As its recipient would read it.
    path: Path | None = None  # Set if publishing is a rename.
    draft: Dataset | None = None  # What to edit further, if `dataset` has lost the quantities.


def releases_columns(settings: Settings) -> bool:
    """Basket files hold nothing but items and numbers."""
    return (
        output_format(Location.of(settings.output or "."), settings.output_format)
        not in TEXT_FORMATS
    )


class Target:
    def __init__(self, settings: Settings) -> None:
        assert settings.output is not None
        self.settings, self.location = settings, Location.of(settings.output)
        self.form = output_format(self.location, settings.output_format)
        self.path = None if self.form == "table" else self.location.path
        self.is_one_file = self.form in TEXT_FORMATS or (
            self.form == "csv" and self.location.suffix in (".csv", ".tsv", ".txt")
        )

    def problems(self, sources: Sequence[Location]) -> list[str]:
        """What can be known without Spark."""
        where, found = f"--output {self.location}", []
        if self.form == "table":
            return [] if is_table_name(self.location.label) else [f"{where} is no table name."]
        for source in sources:
            if source.overlaps(self.location):
                return [
                    f"{where} overlaps {source}, which must stay untouched. Choose another place."
                ]
        if self.path and (os.path.lexists(self.path) or os.path.lexists(self.location.label)):
            found.append(str(self._exists()))
        elif self.path and not can_create(self.path):
            found.append(f"{where} cannot be written. Choose another folder.")
        if self.location.label.lower().endswith(".gz"):
            found.append(f"{where}: releases are not written zipped. Leave out the .gz.")
        if self.is_one_file and not self.path:
            found.append(
                f"{where} would be one file, which needs a local path. Use a folder format."
            )
        if self.form in TEXT_FORMATS and calendar_of(self.settings):
            found.append(f"{self.form} files hold no dates for --period-unit. Use a table format.")
        return found

    def _exists(self) -> InputError:
        return InputError(f"--output {self.location} already exists. Choose a new name.")

    def check_free(self, spark: SparkSession) -> None:
        if self.form == "table":
            taken = spark.catalog.tableExists(quoted_table(self.location.label))
        else:
            taken = not self.path and remote_files(spark, self.location) is not None
        if taken:
            raise self._exists()

    def stage(self, scratch: Scratch, draft: Dataset) -> Staged:
        if self.path is None:
            return stage_in_scratch(scratch, draft)
        folder = PrivateFolder(self.path.parent, ".pppum-staging-")
        scratch.callback(folder.remove)
        path = folder.path / "release"
        if self.form in TEXT_FORMATS:
            write.write_text_file(draft, self.form, path)
            return Staged(self._read_text_back(scratch, draft, path), path, draft)
        data, place = draft.as_table(), Location(self.location.label, path)
        if self.form != "csv":
            self._write(write.typed_frame(data.table), place)
            return Staged(data.holding(read_frame(scratch.spark, place, self.form)), path)
        data = replace(data, table=write.without_nans(data))
        if self.location.suffix == ".tsv":
            origin = data.table.origin._replace(delimiter="\t")
            data = replace(data, table=replace(data.table, origin=origin))
        if self.is_one_file:
            write.write_csv_file(data.table, path)
        else:
            write.write_csv_parts(data.table, place, data.table.origin.header)
        return Staged(read_dataset(scratch, path, "csv", data.csv_settings(), data.prices), path)

    def _read_text_back(self, scratch: Scratch, draft: Dataset, path: Path) -> Dataset:
        prices = draft.prices if self.form == "baskets" else None
        written = read_dataset(
            scratch, path, self.form, replace(self.settings, encoding="utf-8"), prices
        )
        if self.form == "spmf" or not (isinstance(draft, TableData) and draft.reading.roles.price):
            return written
        # The file has no room for the lines' prices, so the table that it was made from is judged.
        if written.index.transactions != draft.index.transactions:
            raise PppumError(
                "The basket file does not match the edited table; nothing was published."
            )
        return draft

    def _write(self, frame: DataFrame, place: Location) -> None:
        writer = (
            frame.write.format("parquet") if self.form == "parquet" else write.delta_writer(frame)
        )
        if self.form == "table":
            writer.saveAsTable(quoted_table(place.label))
        else:
            writer.save(place.uri)

    def publish(self, staged: Staged) -> None:
        if staged.path and self.path:
            self._rename(staged.path, self.path)
        elif self.form == "csv":
            table = write.without_nans(staged.dataset.as_table())
            write.write_csv_parts(table, self.location, table.origin.header)
        else:
            self._write(write.typed_frame(staged.dataset.as_table().table), self.location)

    def published(self, spark: SparkSession, staged: Staged) -> DataFrame | None:
        """The release as rows, unless it is a basket file."""
        if self.form in TEXT_FORMATS:
            return None
        if self.form != "csv":
            return read_frame(spark, self.location, self.form)
        table = staged.dataset.as_table().table
        schema = ", ".join(f"{column} string" for column in table.columns)
        origin = table.origin
        reader = spark.read.options(
            header=origin.header, sep=origin.delimiter, escape='"', multiLine=True
        )
        return reader.schema(schema).csv(self.location.pattern).toDF(*table.names)

    def _rename(self, staged: Path, path: Path) -> None:
        try:
            if staged.is_dir():
                staged.rename(path)  # Fails if another run's release got there first.
            else:
                link_or_rename(staged, path)
        except OSError as error:
            if os.path.lexists(path):
                raise self._exists() from None
            raise PppumError(f"Cannot publish {self.location}: {error.strerror}.") from None


def link_or_rename(staged: Path, path: Path) -> None:
    """A link never replaces a file. Some file systems have none, and there we look first."""
    try:
        os.link(staged, path)
    except OSError:
        if os.path.lexists(path):
            raise
        staged.rename(path)


def stage_in_scratch(scratch: Scratch, draft: Dataset) -> Staged:
    data = draft.as_table()
    stored = scratch.store(data.table.rows.select(data.table.columns))
    return Staged(data.holding(stored.toDF(*data.table.names)))
