"""A Parquet file, or a folder of them."""

from pppum_spark.engine.scratch import Scratch
from pppum_spark.settings.groups import OutputOptions
from pppum_spark.spark.shapes.paths import quoted
from pppum_spark.storage.datasets import Dataset
from pppum_spark.storage.formats.base import FileHead
from pppum_spark.storage.formats.typed import TypedFormat, layout_of, typed_frame
from pppum_spark.storage.location import Location


class Parquet(TypedFormat):
    name, suffixes = "parquet", (".parquet",)

    def recognizes(self, head: FileHead) -> bool:
        return head.content.startswith(b"PAR1")

    def write(self, draft: Dataset, place: Location, how: OutputOptions, receipt: str) -> Dataset:
        data = draft.as_table()
        frame, partitions = typed_frame(data.stored), layout_of(data, how).partitions
        data.scratch.engine.write_parquet(frame, place, partitions)
        return data

    def read_back(self, scratch: Scratch, written: Dataset, place: Location) -> Dataset:
        data = written.as_table()
        schema = typed_frame(data.stored).schema
        # Spark would guess the types of partition columns, and put them last.
        copy = scratch.spark.read.schema(schema).parquet(place.pattern)
        return data.holding(copy.select(*map(quoted, schema.names)))
