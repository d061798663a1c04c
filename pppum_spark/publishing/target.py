"""Where a release goes, and what is there now."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql import DataFrame, Row, SparkSession

from pppum_spark.engine.host import host
from pppum_spark.errors import InputError
from pppum_spark.publishing.marked_folder import MarkedFolder
from pppum_spark.publishing.receipt import attached, is_receipt
from pppum_spark.settings.groups import OutputOptions
from pppum_spark.storage import delta
from pppum_spark.storage.delta import DeltaTable
from pppum_spark.storage.files import remote_files
from pppum_spark.storage.formats.detect import output_format
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location, is_table_name, quoted_table
from pppum_spark.system.private_files import can_create


class Occupant(NamedTuple):
    """What a target holds. The defaults describe something that is no release."""

    receipt: str | None = None  # None if its rows have changed since it was published.
    version: int | None = None  # Of the last commit that changed rows.
    has_history: bool = False  # Whether older files may remain.
    has_lost_history: bool = False  # Whether the commit that wrote its rows has left the log.

    @classmethod
    def of(cls, commits: Sequence[Row]) -> "Occupant":
        """From a Delta table's latest commits, newest first."""
        last, *earlier = list(filter(delta.changes_rows, commits)) or commits[-1:]
        had_rows = commits[-1].version > 0 or any(c.operation != "CREATE TABLE" for c in earlier)
        is_purged = delta.include_purge([c for c in commits if c.version > last.version])
        return cls(delta.note_of(last), last.version, had_rows and not is_purged)

    @property
    def is_release(self) -> bool:
        return is_receipt(self.receipt)

    @property
    def identity(self) -> tuple[str | None, int | None]:
        return self.receipt, self.version


def releases_columns(options: OutputOptions) -> bool:
    """Whether the table's other columns go out too. Basket files hold only items and numbers."""
    return format_of(output_format(Location.of(options.place or "."), options.form)).holds_columns


class Target:
    """The place that --output names, and the format that it is to have."""

    def __init__(self, options: OutputOptions) -> None:
        assert options.place is not None
        self.options, self.location = options, Location.of(options.place)
        self.form = output_format(self.location, options.form)
        self.format = format_of(self.form)
        self.path = None if self.format.in_catalog else self.location.path

    def problems(self, sources: Sequence[Location]) -> list[str]:
        """What is wrong with the target, as far as that can be known without Spark."""
        where, found = f"--output {self.location}", []
        if self.format.in_catalog:
            return [] if is_table_name(self.location.label) else [f"{where} is no table name."]
        for source in sources:
            if source.overlaps(self.location):
                return [
                    f"{where} overlaps {source}, which must stay untouched. Choose another place."
                ]
        if not self.format.holds_sales:
            return [
                f"--output-format {self.form} is for itemsets. Choose a table format, or baskets."
            ]
        if self.options.replace and not self.format.is_delta:
            found.append(
                f"--replace needs a Delta table, as {self.form} cannot be swapped in one step. "
                "Put {date} or {version} in --output instead."
            )
        elif self._is_local_and_taken():
            if not self._holds_delta_log() and not self._attached_receipt():
                found.append(str(self.taken()))
        elif self.path and not can_create(self.path):
            found.append(f"{where} cannot be written. Choose another folder.")
        if self.location.label.lower().endswith(".gz"):
            found.append(f"{where}: releases are not written zipped. Leave out the .gz.")
        if self.format.is_one_file(self.location) and not self.path:
            found.append(
                f"{where} would be one file, which needs a local path. Use a folder format."
            )
        if self.options.partition_by and not self.format.is_typed:
            found.append(f"--partition-by needs a Delta or Parquet output, not {self.form}.")
        if self.options.needs_dates and not self.format.holds_columns:
            found.append(f"{self.form} files hold no dates for --period-unit. Use a table format.")
        return found

    def taken(self, occupant: Occupant | None = None) -> InputError:
        advice = "Choose a new name."
        if self.format.is_delta and occupant and occupant.is_release:
            advice = (
                "It is of another source or other settings. Choose a new name, or add --replace."
            )
        elif self.options.replace:
            advice = "--replace replaces only an earlier release or an empty Delta table."
        return InputError(f"--output {self.location} already exists. {advice}")

    def _is_local_and_taken(self) -> bool:
        names = (str(self.path), self.location.label) if self.path else ()
        return any(map(os.path.lexists, names))

    def _holds_delta_log(self) -> bool:
        return bool(self.format.is_delta and self.path and (self.path / "_delta_log").is_dir())

    def _attached_receipt(self) -> str | None:
        return attached(self.path) if self.path and not self.format.is_delta else None

    def table(self, spark: SparkSession) -> DeltaTable:
        return DeltaTable(spark, self.location, self.format.in_catalog)

    def occupant(self, spark: SparkSession) -> Occupant | None:
        if self.format.in_catalog:
            if not spark.catalog.tableExists(quoted_table(self.location.label)):
                return None
        elif self.path and not self._is_local_and_taken():
            return None
        if self.format.is_delta and (commits := self.table(spark).back_to_last_write()):
            if commits[-1].version == 0 or any(map(delta.changes_rows, commits)):
                return Occupant.of(commits)
            note, is_purged = self.table(spark).lasting_note(), delta.include_purge(commits)
            return Occupant(note, commits[-1].version, not is_purged, has_lost_history=True)
        if self.path or self.format.in_catalog:
            return Occupant(self._attached_receipt())
        if remote_files(spark, self.location) is None:
            return None
        is_unfinished = self.holds_unfinished_write(spark) or self.unfinished_writers(spark)
        return None if is_unfinished else Occupant()

    def unfinished_writers(self, spark: SparkSession) -> list[str]:
        """The runs that began to write Parquet or CSV behind this URI, and have not ended."""
        if self.path or self.format.is_delta:
            return []
        return MarkedFolder(spark, self.location).unfinished_writers()

    @property
    def _mark(self) -> Location | None:
        is_folder = self.format.is_delta and not self.format.in_catalog
        is_needed = is_folder and not self.path and not host().needs_empty_folder
        return Location.of(f"{self.location}/_started") if is_needed else None

    def mark_as_ours(self, spark: SparkSession) -> None:
        """Marks the folder, so that a rerun may clear it if this write dies before its commit."""
        if self._mark:
            spark.createDataFrame([], "mark string").write.mode("ignore").text(self._mark.uri)

    def holds_unfinished_write(self, spark: SparkSession) -> bool:
        """Whether a place without a commit holds the files of a first write of ours."""
        return self._mark is not None and remote_files(spark, self._mark) is not None

    def rows(self, spark: SparkSession) -> DataFrame | None:
        """The published rows, or None for a text format."""
        return self.format.frame(spark, self.location) if self.format.is_typed else None
