"""Refuses an output whose name promises a format that it would not have."""

import os

from pyspark.sql import SparkSession

from pppum_spark.storage.files import remote_files
from pppum_spark.storage.location import Location

_TEXT = (
    ".txt",
    ".text",
    ".dat",
    ".data",
    ".tab",
    ".psv",
    ".basket",
    ".baskets",
    ".jsonl",
    ".ndjson",
)
_NEVER_WRITTEN = (
    *(".xlsx", ".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".json", ".xml", ".html", ".pdf"),
    *(".orc", ".avro", ".feather", ".arrow", ".ipc", ".pq", ".parq", ".pkl", ".pickle", ".h5"),
    *(".sqlite", ".duckdb", ".sql", ".dta", ".sav", ".rds", ".docx", ".yaml", ".yml", ".md"),
    *(".zip", ".tar", ".tgz", ".7z", ".rar", ".bz2", ".xz", ".zst"),
)


def release_problems(spark: SparkSession | None, place: Location) -> list[str]:
    """For a release without --output-format. A place behind a URI needs a session."""
    if place.suffix not in (*_TEXT, *_NEVER_WRITTEN) or _holds_delta(spark, place):
        return []
    return [
        f"--output {place} would be a Delta folder, as the name {place.suffix} selects no format "
        "of releases. End it in .csv, which spreadsheets open, or .parquet or .delta; or keep the "
        "name, and add --output-format csv, baskets or delta."
    ]


def results_problems(place: Location) -> list[str]:
    """For mined itemsets without --output-format. A job that wrote there before may go on."""
    path, misleads = place.drivers_path, place.suffix in {*_NEVER_WRITTEN, ".arff"} - {".json"}
    if not misleads or (path and os.path.isfile(path)):  # noqa: PTH113
        return []
    return [
        f"--output {place} would hold JSON Lines, as itemsets are not written as {place.suffix}. "
        "End it in .jsonl, .csv, .parquet or .delta; or keep the name, and add "
        "--output-format jsonl."
    ]


def _holds_delta(spark: SparkSession | None, place: Location) -> bool:
    if place.path:
        return os.path.isdir(place.path / "_delta_log")  # noqa: PTH112
    assert spark is not None
    return remote_files(spark, Location.of(f"{place}/_delta_log")) is not None
