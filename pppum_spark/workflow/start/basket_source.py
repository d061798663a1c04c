"""The settings that a basket file gives: its unit of periods, and its release's format."""

import logging
from contextlib import suppress
from dataclasses import replace

from pyspark.sql import SparkSession

from pppum_spark.errors import InputError
from pppum_spark.settings import split
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.settings.options import Settings
from pppum_spark.storage.formats.base import Format
from pppum_spark.storage.formats.detect import basket_opening, detect_format, output_format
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
    format = format_of(form)
    glance = format.glance(text, first, options, asks=False)
    is_left_open = command == "sanitize" and settings.output and not settings.output_format
    is_named_alike = is_left_open and _is_named_alike(Location.of(str(settings.output)), source)
    released = None if is_named_alike else _release_format(command, settings, source, spark)
    loses_times = released not in (None, form, "spmf")
    if is_open and loses_times:
        if _may_have_times(format, opening, options):
            log.warning(
                "Periods count the lines of %s, as a release in format %s holds no timestamps. "
                "One in format %s would be judged by those.",
                source,
                released,
                form,
            )
        return settings
    if is_open and (glance := format.glance(text, first, options, asks=True)).has_times:
        log.warning(
            "Periods count the timestamps of %s. To count its lines, add --period-unit line.",
            source,
        )
        settings = replace(settings, period_unit="timestamp")
    if is_named_alike and glance.keeps_format:
        settings = replace(settings, output_format=form)
    if command == "sanitize" and loses_times and options.by_timestamp and glance.has_times:
        raise InputError(
            f"A {released} release would lose the timestamps of {source}. Add --output-format "
            f"{form}, or --period-unit line to count lines and release no timestamps."
        )
    return settings


def _is_named_alike(place: Location, source: Location) -> bool:
    return place.suffix == source.suffix and place.suffix not in _OTHER_FORMATS


def _release_format(
    command: str, settings: Settings, source: Location, spark: SparkSession | None
) -> str | None:
    """None if the command has no release, or if that is likely in the source's format."""
    if command == "sanitize" and settings.output:
        return output_format(Location.of(settings.output), settings.output_format)
    if command != "evaluate":
        return None
    if not settings.sanitized:  # It is a DataFrame.
        return "table"
    place = Location.of(settings.sanitized)
    if place.path or spark:
        with suppress(InputError):  # Reading it will name the fault.
            found = detect_format(spark, place)
            return None if found == "csv" and _is_named_alike(place, source) else found
    return None if _is_named_alike(place, source) else output_format(place, None)


def _may_have_times(format: Format, opening: tuple[str, str, Location], how: ReadOptions) -> bool:
    try:
        return format.glance(*opening[1:], how, asks=True).has_times
    except InputError:  # The field is doubtful, but it will not be used.
        return True
