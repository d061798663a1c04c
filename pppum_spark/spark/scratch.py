"""Working data of one run. It is as secret as the source, and goes when the run ends."""

import uuid
from contextlib import ExitStack

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from pppum_spark.private import PrivateFolder
from pppum_spark.spark.session import is_embedded, parallelism


class Scratch(ExitStack):
    def __init__(self, spark: SparkSession) -> None:
        super().__init__()
        self.spark = spark
        self.parallelism = parallelism(spark)
        self._folder: PrivateFolder | None = None

    def hold(self, frame: DataFrame) -> DataFrame:
        """The same rows, computed once."""
        held = frame.persist(StorageLevel.MEMORY_AND_DISK)
        self.callback(held.unpersist)
        return held

    def store(self, frame: DataFrame) -> DataFrame:
        """The same rows on storage, so that nothing can compute them again from the source."""
        name = f"pppum_scratch_{uuid.uuid4().hex}"
        if not is_embedded(self.spark):
            self.callback(self.spark.sql, f"DROP TABLE IF EXISTS {name}")
            frame.write.saveAsTable(name)
            return self.spark.table(name)
        if self._folder is None:
            self._folder = PrivateFolder.temporary()
            self.callback(self._folder.remove)
        place = f"file://{self._folder.path / name}"
        frame.write.parquet(place)
        return self.spark.read.schema(frame.schema).parquet(place)

    def outliving(self, frame: DataFrame) -> DataFrame:
        """The same rows, cut off from their source, for as long as the session lasts."""
        return frame.localCheckpoint(eager=True)
