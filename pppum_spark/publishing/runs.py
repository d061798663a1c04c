"""The table of runs: one row for each, with nothing that names an item."""

import hashlib
import json
import logging
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timezone
from typing import Any

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from pppum_spark.errors import (
    QUOTED,
    ListError,
    PppumError,
    ReleaseRefusedError,
    is_storage_fault,
    root_cause,
)
from pppum_spark.storage.delta import DeltaTable
from pppum_spark.storage.location import Location
from pppum_spark.system.progress import Progress

log = logging.getLogger("pppum")
_SCHEMA = (
    "run_id string, command string, started timestamp, finished timestamp, status string, "
    "source string, source_version long, output string, seconds map<string, double>, "
    "metrics map<string, double>, error string, reason string, "
    "source_hash string, release_hash string"
)


def _now() -> datetime:
    return datetime.now(timezone.utc)


def _hashed(text: str | None) -> str | None:
    """A stamp enters the receipt, and the checksum of unedited rows is a seed."""
    return text and hashlib.sha256(f"runs {text}".encode()).hexdigest()[:32]


def status_of(report: dict[str, Any]) -> str:
    if report.get("objections"):
        return "refused"
    if report.get("up_to_date"):
        return "up-to-date"
    return "published" if report.get("published") else "done"


@dataclass
class Run:
    command: str
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    started: datetime = field(default_factory=_now)
    progress: Progress = field(default_factory=Progress)
    source: str | None = None
    source_version: int | None = None
    source_stamp: str | None = None
    output: str | None = None
    release_checksum: str | None = None
    report: dict[str, Any] = field(default_factory=dict)
    table: Location | None = None  # Where to record it.
    error: BaseException | None = None

    @property
    def status(self) -> str:
        if self.error and not self.report.get("objections"):
            return "refused" if isinstance(self.error, ReleaseRefusedError) else "failed"
        return status_of(self.report)

    def row(self) -> dict[str, Any]:
        copied = ("run_id", "command", "status", "source", "source_version", "output")
        return {name: getattr(self, name) for name in copied} | {
            "started": self.started.isoformat(),
            "finished": _now().isoformat(),
            "seconds": self.progress.seconds,
            "metrics": self.report.get("metrics", {}),
            "error": type(self.error).__name__ if self.error else None,
            "reason": self.reason,
            "source_hash": _hashed(self.source_stamp),
            # A run can still fail after its commit, as at a purge.
            "release_hash": _hashed(self.release_checksum)
            if self.report.get("published")
            else None,
        }

    @property
    def reason(self) -> str | None:
        """Why the run failed or was refused, in words that name no item."""
        if self.error is None:
            return QUOTED.sub("'...'", "; ".join(self.report.get("objections", ()))) or None
        if isinstance(self.error, ListError):
            return self.error.discreet
        if isinstance(self.error, PppumError):
            return QUOTED.sub("'...'", " ".join(str(self.error).split()))
        # Others' messages may quote any cell in any way, so only Spark's class of error is kept.
        kind = re.search(r"\[([A-Z][A-Z_.]+)\]", str(self.error))
        storage = "a storage fault" if is_storage_fault(self.error) else "an unexpected fault"
        return f"The run stopped at {storage}{f' ({kind[1]})' if kind else ''}. See its log."


def outputs_of_other_edits(run: Run, spark: SparkSession) -> list[str]:
    """The other places to which this version of the source went with other edits.

    Rows of version 0.4.0 have no hashes. They go by the source's name, and their edits may differ.
    """
    assert run.table
    assert run.output
    table = DeltaTable(spark, run.table, in_catalog=run.table.names_a_table)
    if not table.history(1):
        return []
    rows = table.rows()
    lacking = {"source_hash", "release_hash"}.difference(rows.columns)
    rows = rows.select("*", *(F.lit(None).cast("string").alias(name) for name in lacking))
    has_same_hash = rows.source_hash == F.lit(_hashed(run.source_stamp))
    has_same_name = rows.source == F.lit(run.source)
    has_same_version = rows.source_version == F.lit(run.source_version)
    is_same_source = F.coalesce(has_same_hash, has_same_name & has_same_version)
    went_out = (rows.status == F.lit("published")) | F.isnotnull("release_hash")
    has_other_edits = ~rows.release_hash.eqNullSafe(F.lit(_hashed(run.release_checksum)))
    earlier = rows.where(is_same_source & went_out & has_other_edits).select("output").collect()
    here = Location.of(run.output)
    return sorted({row.output for row in earlier if not Location.of(row.output).overlaps(here)})


@contextmanager
def recorded(run: Run, spark: SparkSession) -> Iterator[None]:
    log.debug("Run %s", run.run_id, extra={"facts": {"event": "run", "run_id": run.run_id}})
    try:
        yield
    except BaseException as error:
        run.error = error
        if isinstance(error, ReleaseRefusedError):
            run.report = error.report or {}
        raise
    finally:
        log.debug("Run %s", run.status, extra={"facts": {"event": "result", **run.row()}})
        if place := run.table:
            _append(run.row(), DeltaTable(spark, place, in_catalog=place.names_a_table))


def _append(row: dict[str, Any], table: DeltaTable) -> None:
    for last_try in (False, True):  # Two runs may both try to create the table.
        try:
            parsed = F.from_json(F.lit(json.dumps(row)), _SCHEMA).alias("run")
            frame = table.spark.range(0, 1, 1, 1).select(parsed).select("run.*")
            table.save(frame.write.format("delta").mode("append").option("mergeSchema", "true"))
            return
        except Exception as error:  # The run's own outcome matters more.
            if last_try:
                log.warning("The run is not recorded in %s: %s", table.location, root_cause(error))
