"""What the formats share that Spark reads and writes with their columns' types."""

from collections import Counter
from pathlib import Path

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from pppum_spark.engine.choose import engine_of
from pppum_spark.errors import InputError, root_cause
from pppum_spark.settings.groups import OutputOptions
from pppum_spark.spark.editing.apply import lowered_columns
from pppum_spark.spark.portable.names import with_portable_names
from pppum_spark.spark.reading.lines import types_of
from pppum_spark.spark.reading.table import Table
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.delta import TableLayout
from pppum_spark.storage.files import local_files
from pppum_spark.storage.formats.base import Format
from pppum_spark.storage.location import Location


class TypedFormat(Format):
    is_typed = True

    def load(self, spark: SparkSession, location: Location, version: int | None) -> DataFrame:
        def files() -> list[Path]:
            found = local_files(location, follow_links=True)
            return [file.location.path for file in found if file.size and file.location.path]

        return engine_of(spark).read(location, self.name, version, files)

    def frame(
        self, spark: SparkSession, location: Location, version: int | None = None
    ) -> DataFrame:
        try:
            frame = self.load(spark, location, version)
            frame.schema  # noqa: B018 - Spark Connect resolves names only when asked.
        except AnalysisException as error:
            kind = "a file, nor a table" if self.in_catalog else f"readable as {self.name}"
            raise InputError(
                f"{location} is not {kind}. Check its name and format. {root_cause(error)}"
            ) from None
        return frame


def typed_frame(table: Table) -> DataFrame:
    """The rows, for a format that needs every column to have a name of its own."""
    names = [name or f"column_{number}" for number, name in enumerate(table.names, 1)]
    if repeated := [name for name, n in Counter(map(str.lower, names)).items() if n > 1]:
        raise InputError(
            f"{table.origin.label} has more than one column {repeated[0]!r}. Rename one, or use "
            "--output-format csv."
        )
    frame = table.frame().toDF(*names)
    return with_portable_names(frame) if table.origin.is_portable else frame


def layout_of(data: TableData, options: OutputOptions) -> TableLayout:
    stored, roles = data.stored, data.reading.roles
    partitions = stored.resolve({"partition-by": options.partition_by})["partition-by"]
    if partitions and data.shape.is_keyless:
        raise InputError("--partition-by would reorder rows that count in their order. Name a key.")
    steady = data.stored_columns(roles.transaction + roles.order)
    edited = data.stored_columns([roles.item, *lowered_columns(data.reading)])
    if options.replace and set(edited) & set(partitions):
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
    with_statistics = steady_names if options.replace else None
    return TableLayout(partition_names, with_statistics, stored.origin.is_portable)
