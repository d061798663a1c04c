"""An output that is named like a file of listed items gets that file's format."""

from dataclasses import replace

from pyspark.sql import SparkSession

from pppum_spark.settings import split
from pppum_spark.settings.options import Settings
from pppum_spark.storage.formats.detect import lists_items
from pppum_spark.storage.location import Location

_OTHER_FORMATS = ("", ".spmf", ".parquet", ".delta")


def with_own_format(command: str, settings: Settings, spark: SparkSession | None) -> Settings:
    """A source behind a URI is looked at only once there is a session."""
    if command != "sanitize" or settings.output_format or not (settings.input and settings.output):
        return settings
    source, suffix = Location.of(settings.input), Location.of(settings.output).suffix
    if suffix != source.suffix or suffix in _OTHER_FORMATS or bool(source.path) == bool(spark):
        return settings
    is_listed = lists_items(spark, source, settings.input_format, split.read_options(settings))
    return replace(settings, output_format="baskets") if is_listed else settings
