"""The settings that a basket file gives: its unit of periods, and its release's format."""

import logging
from dataclasses import replace

from pyspark.sql import SparkSession

from pppum_spark.errors import InputError
from pppum_spark.settings import split
from pppum_spark.settings.options import Settings
from pppum_spark.storage.formats.detect import basket_opening, output_format
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location

log = logging.getLogger("pppum")
_OTHER_FORMATS = ("", ".spmf", ".parquet", ".delta")


def fitted_to_source(command: str, settings: Settings, spark: SparkSession | None) -> Settings:
    """A source behind a URI is looked at only once there is a session."""
    source = Location.of(settings.input) if settings.input else None
    if not source or bool(source.path) == bool(spark):
        return settings
    options = split.read_options(settings)
    opening = basket_opening(spark, source, settings.input_format, options)
    if not opening:
        return settings
    format_name, text, first_file = opening
    unit_is_unset = settings.period_unit == "transaction"
    glance = format_of(format_name).glance(text, first_file, options, asks=unit_is_unset)

    if command == "sanitize" and settings.output:
        output = Location.of(settings.output)
        counts_timestamps = glance.has_times and (unit_is_unset or options.by_timestamp)
        if not settings.output_format and _is_named_alike(output, source):
            if glance.keeps_format:
                settings = replace(settings, output_format=format_name)
        elif counts_timestamps:
            release_format = output_format(output, settings.output_format)
            _check_holds_timestamps(release_format, format_name, source)

    if unit_is_unset and glance.has_times:
        log.warning(
            "Periods count the timestamps of %s. To count its lines, add --period-unit line.",
            source,
        )
        settings = replace(settings, period_unit="timestamp")
    return settings


def _is_named_alike(output: Location, source: Location) -> bool:
    return output.suffix == source.suffix and output.suffix not in _OTHER_FORMATS


def _check_holds_timestamps(release_format: str, source_format: str, source: Location) -> None:
    if release_format not in (source_format, "spmf"):
        raise InputError(
            f"A {release_format} release would lose the timestamps of {source}. Add "
            f"--output-format {source_format}, or --period-unit line to count lines and release "
            "no timestamps."
        )
