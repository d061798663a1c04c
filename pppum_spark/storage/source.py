"""Fixes which rows a run reads: one version of the source, and one slice of it."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from pppum_spark.engine.scans import is_whole_table
from pppum_spark.errors import InputError, root_cause
from pppum_spark.settings.groups import SourceOptions, Tag
from pppum_spark.storage.delta import DeltaTable
from pppum_spark.storage.files import stamp_of
from pppum_spark.storage.formats.detect import refuse_files_of_delta_table
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location, check_table_name

log = logging.getLogger("pppum")
Data = DataFrame | str | Path
_BAD_VALUE = re.compile("CAST_INVALID_INPUT|CANNOT_PARSE_TIMESTAMP|DIVIDE_BY_ZERO")
_CHANGING = re.compile(
    r"\b(current_\w+|localtimestamp|select|table|session_user)\b|\w\.\w+\s*\("
    r"|\b(now|curdate|getdate|rand\w*|uuid|uniform|user|is_\w*member)\s*\("
    r"|\bunix_timestamp\s*\(\s*\)"
    r"""|['"]\s*(today|yesterday|tomorrow|now)\b|\$\{""",
    re.IGNORECASE,
)


class Source(NamedTuple):
    data: Data
    form: str | None = None
    version: int | None = None
    filter: str | None = None
    stamp: str | None = None  # Changes whenever the rows may have changed. None if unknown.
    folder: Location | None = None
    unread: DataFrame | None = None  # Of a Delta table, the only rows that can be new.
    has_policy: bool = False  # Whether a catalog masks or filters the rows that it shows.

    @property
    def filter_changes(self) -> bool:
        return may_change(self.filter)


def may_change(condition: str | None) -> bool:
    """Whether a SQL condition may pick other rows of the same table when it is next run."""
    return bool(_CHANGING.search(condition or ""))


def pin(spark: SparkSession, data: Data, options: SourceOptions) -> Source:
    """Notes the source's version and stamp. `options.form` is set if the source is a place.

    The stamp is taken before the rows are read, so that any later change makes the next run act.
    """
    source = Source(data, options.form, filter=options.filter)
    if isinstance(data, str | Path):
        location, format = Location.of(data), format_of(str(source.form))
        if format.is_delta:
            table = DeltaTable(spark, location, format.in_catalog)
            source = _at_version(source, table, options.version)
        else:
            if format.is_typed:
                refuse_files_of_delta_table(spark, location)
            source = source._replace(stamp=stamp_of(spark, location), folder=location)
    if options.version is not None and source.version is None:
        raise InputError("--input-version needs a Delta table as --input. Leave it out.")
    if source.filter and source.stamp:  # The session's zone decides what a date in it means.
        (zone,) = spark.sql("SELECT current_timezone()").collect()[0]
        source = source._replace(stamp=None if source.filter_changes else f"{source.stamp} {zone}")
    return source


def _at_version(source: Source, table: DeltaTable, wanted: int | None) -> Source:
    if table.in_catalog:
        check_table_name(table.location)
    try:
        if not (commits := table.history(1)):
            return source
        version, detail = commits[0].version if wanted is None else wanted, table.detail()
        has_policy = table.in_catalog and _has_policy(table, version)
    except Exception as error:  # Platforms refuse with errors of their own.
        if wanted is not None or not table.in_catalog:
            raise InputError(f"Cannot read {table.location}: {root_cause(error)}") from None
        log.warning("%s allows no time travel, so it is read once and held.", table.location)
        return source
    # A policy can change what one version shows.
    stamp = None if has_policy else f"{detail.id} {version}"
    return source._replace(
        version=version, stamp=stamp, folder=detail.folder, has_policy=has_policy
    )


def _has_policy(table: DeltaTable, version: int) -> bool:
    """It fails where row filters, column masks or sharing forbid time travel."""
    rows = format_of("table").frame(table.spark, table.location, version)
    return not is_whole_table(rows)


def sliced(frame: DataFrame, condition: str | None) -> DataFrame:
    if condition is None:
        return frame
    try:
        rows = frame.where(condition)
        rows.schema  # noqa: B018 - Spark Connect resolves names only when asked.
    except AnalysisException as error:
        raise InputError(
            f"--filter must be a SQL condition such as \"`Store name` = 'North'\": "
            f"{root_cause(error)}"
        ) from None
    if undecided := frame.where(F.expr(condition).isNull()).count():
        log.warning(
            "--filter is neither true nor false for %s rows, as a cell that it reads is empty. "
            "They are left out; add `OR column IS NULL` to take them.",
            f"{undecided:,}",
        )
    return rows


@contextmanager
def filter_errors(source: Source, tags: Sequence[Tag]) -> Iterator[None]:
    """Some faults of a filter show only once it meets the rows."""
    try:
        yield
    except Exception as error:
        names = ["--filter"] * bool(source.filter)
        names += ["a view's filter"] * any(tag.condition for tag in tags)
        if not names or not _BAD_VALUE.search(str(error)):
            raise
        raise InputError(
            f"{' or '.join(names).capitalize()} meets a value that it cannot compute with. A CSV "
            "file's columns are text, so write CAST(price AS DOUBLE) > 2, or TRY_CAST. "
            f"{root_cause(error)}"
        ) from None
