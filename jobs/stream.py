"""Appends each batch of a stream of Delta rows to a release.

spark-submit jobs/stream.py JOB_FILE CHECKPOINT_FOLDER
"""

import sys

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.streaming.query import StreamingQuery

import pppum_spark as pppum


def start(spark: SparkSession, settings: pppum.Settings, checkpoint: str) -> StreamingQuery:
    def deliver(batch: DataFrame, number: int) -> None:
        # Spark may send a batch again after a crash. Its transactions are then no longer new.
        print(pppum.sanitize(settings, batch))

    rows = spark.readStream.format("delta").load(str(settings.input))
    writer = rows.writeStream.foreachBatch(deliver).option("checkpointLocation", checkpoint)
    return writer.trigger(availableNow=True).start()


if __name__ == "__main__":
    job_file, folder = sys.argv[1:]
    session = SparkSession.builder.getOrCreate()
    start(session, pppum.Settings.from_file(job_file), folder).awaitTermination()
