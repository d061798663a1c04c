"""A folder of Parquet or CSV behind a URI, which cannot be written in one step.

A run puts its receipt into the folder before any row, and takes it out after the last. By that
mark a rerun knows that it may clear what is there.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from pppum_spark.errors import InputError
from pppum_spark.storage.files import remote_files
from pppum_spark.storage.location import Location

_WITHOUT_SUCCESS_FILE = {"mapreduce.fileoutputcommitter.marksuccessfuljobs": "false"}


class MarkedFolder(NamedTuple):
    spark: SparkSession
    location: Location

    def unfinished_writers(self) -> list[str]:
        """Their receipts. There are none if the folder is whole, or holds anyone else's file."""
        writers = self._writers()
        if not writers or remote_files(self.spark, self._within("_SUCCESS")) is not None:
            return []
        files = remote_files(self.spark, self.location) or []
        return writers if all(file.is_spark_part for file in files) else []

    @contextmanager
    def filling(self, receipt: str) -> Iterator[None]:
        """Within, the folder holds only the mark. It must be absent or unfinished before."""
        if self._writers():
            self._empty(self.location)
        line = self.spark.range(0, 1, 1, 1).select(F.lit(receipt))
        line.write.mode("append").text(self._mark.uri)
        self._check_alone(receipt)
        yield
        self._check_alone(receipt)
        self._empty(self._mark)

    @property
    def _mark(self) -> Location:
        return self._within("_writing")

    def _within(self, name: str) -> Location:
        return Location.of(f"{self.location}/{name}")

    def _writers(self) -> list[str]:
        if not remote_files(self.spark, self._mark):
            return []
        return sorted(line for (line,) in self.spark.read.text(self._mark.pattern).collect())

    def _check_alone(self, receipt: str) -> None:
        if self._writers() != [receipt]:
            raise InputError(
                f"Another run wrote to {self.location} at the same time, so it may hold rows of "
                "both. Delete it, and run the job once."
            )

    def _empty(self, folder: Location) -> None:
        """Spark Connect cannot delete a file, but it can overwrite a folder with no partitions."""
        nothing = self.spark.createDataFrame([], "part int, line string")
        writer = nothing.write.mode("overwrite").partitionBy("part")
        writer.options(**_WITHOUT_SUCCESS_FILE, partitionOverwriteMode="static").text(folder.uri)
