"""A Spark Connect server, of which only the DataFrame API and SQL can be reached."""

from pyspark.sql import SparkSession

from pppum_spark.engine.base import Engine
from pppum_spark.errors import InputError


class Connect(Engine):
    @classmethod
    def runs(cls, spark: SparkSession) -> bool:
        return True

    def check_session(self) -> None:
        # Sail's plans name their steps in this way. Its joins would put the edited rows together.
        if "RowExec" in str(self.spark.sql("EXPLAIN SELECT 1").collect()):
            raise InputError(
                "This session is of a Sail server. Leave it out, and use --engine sail."
            )
