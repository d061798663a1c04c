"""Scratch data on a cluster's shared storage, as catalog tables or as folders.

No lock shows there whether a run is alive. So each name tells when its run began, and for which
target, and later runs clear it by that.
"""

import hashlib
import logging
import re
import time
import uuid
from abc import ABC, abstractmethod
from contextlib import suppress

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.engine.host import host
from pppum_spark.errors import InputError, root_cause

log = logging.getLogger("pppum")
_NAME = re.compile(r"pppum_scratch_(?P<started>\d+)_(?P<job>[0-9a-f]*)_[0-9a-f]{12}")
_LONGEST_RUN = 3 * 24 * 3600
_FILE_OPTIONS = {
    "fs.permissions.umask-mode": "077",
    "fs.file.impl.disable.cache": "true",  # Hadoop's shared file system would ignore the mask.
    "ignoreMissingFiles": "false",
}


def as_parquet(frame: DataFrame, uri: str) -> DataFrame:
    """Writes the rows, and reads them back."""
    frame.write.parquet(uri)
    reader = frame.sparkSession.read.schema(frame.schema).option("ignoreMissingFiles", "false")
    return reader.parquet(re.sub(r"([\\*?\[\]{}])", r"\\\1", uri))


class SharedStorage(ABC):
    def __init__(self, spark: SparkSession, place: str, job: str) -> None:
        self._spark, self._place, self._started = spark, place, int(time.time() * 1000)
        self._job = hashlib.sha256(job.encode()).hexdigest()[:12] if job else ""
        self._own: list[str] = []

    def store(self, frame: DataFrame, lasting: str = "") -> DataFrame:
        """`lasting` names what the rows are, if they are to outlive the run."""
        job = "" if lasting else self._job
        self._own.append(name := f"pppum_scratch_{self._started}_{job}_{uuid.uuid4().hex[:12]}")
        stored = self._write(frame, name, bool(lasting))
        if lasting:
            self._own.remove(name)
            log.warning("The %s is in %s for three days.", lasting, self._full(name))
        return stored

    def check_place(self) -> None:  # noqa: B027
        """Raises InputError if nothing may be stored here."""

    def drop_own(self) -> None:
        for name in self._own.copy():
            if not self._drop(name):
                log.warning("%s remains. Delete it, or run the job again.", self._full(name))

    def drop_abandoned(self, target_is_current: bool) -> None:
        """Once the target is up to date, earlier runs for it are dead or out of date."""
        for found in filter(None, map(_NAME.fullmatch, self._names())):
            age = (self._started - int(found["started"])) / 1000
            outrun = target_is_current and self._job and found["job"] == self._job
            if age > (0 if outrun else _LONGEST_RUN):
                self._drop(found[0])

    @abstractmethod
    def _full(self, name: str) -> str: ...

    @abstractmethod
    def _write(self, frame: DataFrame, name: str, is_lasting: bool) -> DataFrame: ...

    @abstractmethod
    def _names(self) -> list[str]: ...

    @abstractmethod
    def _drop(self, name: str) -> bool: ...


class Tables(SharedStorage):
    """Managed tables in a quoted schema: the one kind of storage that every platform can delete."""

    def __init__(self, spark: SparkSession, place: str, job: str, has_jvm: bool) -> None:
        super().__init__(spark, place, job)
        self._has_jvm = has_jvm

    def _full(self, name: str) -> str:
        return f"{self._place}.{name}" if self._place else name

    def check_place(self) -> None:
        """Whoever may read the current schema could read the source's rows there."""
        if not self._place:
            raise InputError(
                "This job must store rows of the source, and the session has no place for them "
                "that is known to be private. Give --scratch a schema that only this job can "
                "read, or a private folder that all machines share."
            )

    def _write(self, frame: DataFrame, name: str, is_lasting: bool) -> DataFrame:
        self.check_place()
        name, options = self._full(name), {} if host().manages_storage else _FILE_OPTIONS
        try:
            # The table comes first, so that a killed write leaves no files that the catalog lacks.
            self._create(self._spark.createDataFrame([], frame.schema), name, options)
        except AnalysisException as error:
            raise InputError(
                f"Cannot create a scratch table: {root_cause(error)} Give --scratch a schema that "
                "only this job can read."
            ) from None
        if not is_lasting and self._has_jvm and not host().manages_storage:
            self._remove_files_when_java_ends(name)
        frame.write.insertInto(name)
        return self._spark.table(name)

    def _remove_files_when_java_ends(self, name: str) -> None:
        described = self._spark.sql(f"DESCRIBE TABLE EXTENDED {name}").collect()
        folder = {row.col_name: row.data_type for row in described}.get("Location", "")
        with suppress(InputError):  # A catalog may keep the store's credentials to itself.
            if _NAME.search(folder):  # Only then is the folder certain to hold nothing else.
                HadoopPath(self._spark, folder).remove_when_java_ends()

    def _create(self, empty: DataFrame, name: str, options: dict[str, str]) -> None:
        try:
            empty.write.options(**options).saveAsTable(name)
        except Exception as error:
            if "non-Delta" not in str(error):  # Unity Catalog manages no other kind of table.
                raise
            empty.write.format("delta").saveAsTable(name)

    def _names(self) -> list[str]:
        within = f"IN {self._place}" if self._place else ""
        with suppress(AnalysisException):
            listed = self._spark.sql(f"SHOW TABLES {within} LIKE 'pppum_scratch_*'").collect()
            return [row.tableName for row in listed]
        return []

    def _drop(self, name: str) -> bool:
        for how in ("PURGE", ""):  # Past the trash, where the catalog knows how.
            with suppress(Exception):
                self._spark.sql(f"DROP TABLE IF EXISTS {self._full(name)} {how}")
                return True
        return False


class Folders(SharedStorage):
    """Folders behind a URI."""

    def _full(self, name: str) -> str:
        return f"{self._place}/{name}"

    def _write(self, frame: DataFrame, name: str, is_lasting: bool) -> DataFrame:
        folder = HadoopPath(self._spark, self._full(name))
        folder.make_private_folder()
        if not is_lasting:
            folder.remove_when_java_ends()
        return as_parquet(frame, f"{self._full(name)}/rows")

    def _names(self) -> list[str]:
        with suppress(Exception):  # The run's own outcome matters more.
            return HadoopPath(self._spark, self._place).names()
        return []

    def _drop(self, name: str) -> bool:
        with suppress(Exception):
            HadoopPath(self._spark, self._full(name)).remove()
            return True
        return False
