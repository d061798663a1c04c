"""Fixes the version of the source that a run reads, and notes how to tell that it has changed."""

import logging
from pathlib import Path

from pyspark.sql import SparkSession

from pppum_spark.engine.scans import is_whole_table
from pppum_spark.errors import InputError, root_cause
from pppum_spark.settings.groups import SourceOptions
from pppum_spark.storage.delta import DeltaTable
from pppum_spark.storage.files import stamp_of
from pppum_spark.storage.formats.detect import refuse_files_of_delta_table
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location, check_table_name
from pppum_spark.storage.source import Data, Source

log = logging.getLogger("pppum")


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
    source = source._replace(unfiltered_stamp=source.stamp)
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
