"""Delta tables, in a folder or in a catalog."""

from pyspark.sql import DataFrame, SparkSession

from pppum_spark.engine.scans import EVERY_FILE
from pppum_spark.engine.scratch import Scratch
from pppum_spark.settings.groups import OutputOptions
from pppum_spark.storage.datasets import Dataset
from pppum_spark.storage.delta import DeltaTable
from pppum_spark.storage.formats.typed import TypedFormat, layout_of, typed_frame
from pppum_spark.storage.location import Location, check_table_name, quoted_table


class DeltaFolder(TypedFormat):
    name, is_delta = "delta", True

    def write(
        self, draft: Dataset, location: Location, how: OutputOptions, receipt: str
    ) -> Dataset:
        data = draft.as_table()
        table = DeltaTable(data.scratch.spark, location, self.in_catalog)
        table.create(typed_frame(data.stored), receipt, layout_of(data, how))
        return data

    def read_back(self, scratch: Scratch, written: Dataset, location: Location) -> Dataset:
        return written.as_table().holding(self.frame(scratch.spark, location))


class CatalogTable(DeltaFolder):
    name, in_catalog = "table", True

    def load(self, spark: SparkSession, location: Location, version: int | None) -> DataFrame:
        check_table_name(location)
        reader = spark.read.options(**EVERY_FILE)
        if version is not None:
            reader = reader.option("versionAsOf", version)
        return reader.table(quoted_table(location.label))
