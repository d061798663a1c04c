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
    options, is_open = split.read_options(settings), settings.period_unit == "transaction"
    if not (opening := basket_opening(spark, source, settings.input_format, options)):
        return settings
    form, text, first = opening
    glance = format_of(form).glance(text, first, options, asks=is_open)
    if is_open and glance.has_times:
        log.warning(
            "Periods count the timestamps of %s. To count its lines, add --period-unit line.",
            source,
        )
        settings = replace(settings, period_unit="timestamp")
    if command != "sanitize" or not settings.output:
        return settings
    output = Location.of(settings.output)
    is_named_alike = output.suffix == source.suffix and output.suffix not in _OTHER_FORMATS
    if glance.keeps_format and is_named_alike and not settings.output_format:
        settings = replace(settings, output_format=form)
    chosen = output_format(output, settings.output_format)
    if settings.period_unit == "timestamp" and glance.has_times and chosen not in (form, "spmf"):
        raise InputError(
            f"A {chosen} release would lose the timestamps of {source}. Add --output-format "
            f"{form}, or --period-unit line to count lines and release no timestamps."
        )
    return settings
