"""An ORC file, or a folder of them."""

from collections.abc import Iterator, Sequence
from typing import IO

import pyarrow as pa
from pyspark.sql import SparkSession

from pppum_spark.engine.choose import engine_of
from pppum_spark.storage.formats.base import FileHead
from pppum_spark.storage.formats.columnar import Columnar, Footer
from pppum_spark.storage.formats.exact_types import is_foreign


class Orc(Columnar):
    name, suffixes, is_written = "orc", (".orc",), False
    hides_nanoseconds = True

    def recognizes(self, head: FileHead) -> bool:
        # A CSV header may start with these letters too.
        return head.content.startswith(b"ORC") and b"\0" in head.content[:4096]

    def is_native(self, spark: SparkSession) -> bool:
        return engine_of(spark).reads_orc

    def footer(self, stream: IO[bytes]) -> Footer:
        from pyarrow.orc import ORCFile

        file = ORCFile(stream)
        # Spark would cut the nanoseconds off others' timestamps, and shift them by Java's zone.
        is_sparks = b"org.apache.spark.version" in file.metadata
        needs_arrow = not is_sparks and any(map(is_foreign, file.schema.types))
        return Footer(file.schema.remove_metadata(), file.nstripes, needs_arrow)

    def batches(
        self, stream: IO[bytes], groups: Sequence[int], columns: list[str] | None
    ) -> Iterator[pa.Table]:
        from pyarrow.orc import ORCFile

        file = ORCFile(stream)
        return (pa.Table.from_batches([file.read_stripe(group, columns)]) for group in groups)
