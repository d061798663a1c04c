"""Scratch data as managed tables, the one kind of storage that every platform lets us delete."""

import hashlib
import logging
import re
import time
import uuid
from contextlib import suppress

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

from pppum_spark.errors import InputError, root_cause
from pppum_spark.spark.engine.session import on_databricks

log = logging.getLogger("pppum")
_NAME = re.compile(r"pppum_scratch_(?P<started>\d+)_(?P<job>[0-9a-f]*)_[0-9a-f]{12}")
_LONGEST_RUN = 3 * 24 * 3600
_FILE_OPTIONS = {
    "fs.permissions.umask-mode": "077",
    "fs.file.impl.disable.cache": "true",  # Hadoop's shared file system would ignore the mask.
    "ignoreMissingFiles": "false",
}


class ScratchTables:
    def __init__(self, spark: SparkSession, schema: str, job: str) -> None:
        self._spark, self._schema, self._started = spark, schema, int(time.time() * 1000)
        self._job = hashlib.sha256(job.encode()).hexdigest()[:12] if job else ""
        self._own: list[str] = []

    def _qualified(self, name: str) -> str:
        return f"{self._schema}.{name}" if self._schema else name

    def store(self, frame: DataFrame, lasting: str = "") -> DataFrame:
        """`lasting` names what the table holds, if it is to outlive the run."""
        job = "" if lasting else self._job
        name = self._qualified(f"pppum_scratch_{self._started}_{job}_{uuid.uuid4().hex[:12]}")
        options = {} if on_databricks() else _FILE_OPTIONS
        self._own.append(name)
        try:
            # The table comes first, so that a killed write leaves no files that the catalog lacks.
            self._spark.createDataFrame([], frame.schema).write.options(**options).saveAsTable(name)
        except AnalysisException as error:
            raise InputError(
                f"Cannot create a scratch table: {root_cause(error)} Give --scratch a schema that "
                "only this job can read."
            ) from None
        frame.write.insertInto(name)
        if lasting:
            self._own.remove(name)
            log.warning("The %s is in the table %s for three days.", lasting, name)
        return self._spark.table(name)

    def drop_own(self) -> None:
        for name in self._own:
            if not self._drop(name):
                log.warning("The scratch table %s remains. Drop it, or run the job again.", name)

    def drop_abandoned(self, target_is_current: bool) -> None:
        """Once the target is up to date, earlier runs for it are dead or out of date."""
        within = f"IN {self._schema}" if self._schema else ""
        with suppress(AnalysisException):
            for row in self._spark.sql(f"SHOW TABLES {within} LIKE 'pppum_scratch_*'").collect():
                if found := _NAME.fullmatch(row.tableName):
                    age = (self._started - int(found["started"])) / 1000
                    outrun = target_is_current and self._job and found["job"] == self._job
                    if age > (0 if outrun else _LONGEST_RUN):
                        self._drop(self._qualified(row.tableName))

    def _drop(self, name: str) -> bool:
        for how in ("PURGE", ""):  # Past the trash, where the catalog knows how.
            with suppress(Exception):
                self._spark.sql(f"DROP TABLE IF EXISTS {name} {how}")
                return True
        return False
