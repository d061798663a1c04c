"""Appends a Delta table's new rows to a release, each time that a stream sees some.

spark-submit jobs/stream.py JOB_FILE CHECKPOINT_FOLDER

The stream only says when to deliver, and each delivery reads the table itself. A batch would not
do: it can hold half a transaction, and rows that --filter holds back never come in another.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace

from pyspark.errors import StreamingQueryException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.streaming.query import StreamingQuery

import pppum_spark as pppum
from pppum_spark.cli.commands import show_result
from pppum_spark.errors import root_cause
from pppum_spark.system.console import as_command
from pppum_spark.system.signals import keeping_ctrl_c

# The batches' rows are not used, so changed rows and an expired log need not stop the stream.
_READING = {"ignoreChanges": "true", "failOnDataLoss": "false", "maxFilesPerTrigger": str(2**30)}


def start(spark: SparkSession, settings: pppum.Settings, checkpoint: str) -> StreamingQuery:
    if not settings.append:
        raise pppum.InputError("A stream adds to a release. Put `append: true` in the job file.")
    settings = replace(settings, discreet=True)

    def deliver(batch: DataFrame, number: int) -> None:
        show_result(pppum.sanitize(settings, spark=batch.sparkSession).report)

    # Rows that were held back may be due now, although the table has nothing new for a batch.
    show_result(pppum.sanitize(settings, spark=spark).report)
    rows = spark.readStream.format("delta").options(**_READING).load(str(settings.input))
    writer = rows.writeStream.foreachBatch(deliver).option("checkpointLocation", checkpoint)
    return writer.trigger(availableNow=True).start()


def _run(settings: pppum.Settings, checkpoint: str) -> None:
    with keeping_ctrl_c():
        spark = SparkSession.builder.getOrCreate()
    try:
        start(spark, settings, checkpoint).awaitTermination()
    except StreamingQueryException:
        # Spark passes on only an error's text. Out here, a refusal comes again as itself.
        show_result(pppum.sanitize(settings, spark=spark).report)
        raise


def main(arguments: Sequence[str]) -> int:
    """Returns the status that `pppum sanitize` would."""
    with as_command(owns_process=__name__ == "__main__") as console:
        try:
            if len(arguments) != 2:
                raise pppum.InputError("Give a job file, and then a folder for the checkpoint.")
            settings = pppum.Settings.from_file(arguments[0], discreet=True)
            console.use(settings.log_format or "text")
            _run(settings, arguments[1])
        except pppum.PppumError as error:
            console.fail(str(error))
            return error.exit_status
        except Exception as error:
            console.fail(root_cause(error))
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
