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


def release_problems(spark: SparkSession | None, location: Location) -> list[str]:
    """For a release without --output-format. A place behind a URI needs a session."""
    if location.suffix not in (*_TEXT, *_NEVER_WRITTEN) or _holds_delta(spark, location):
        return []
    return [
        f"--output {location} would be a Delta folder, as the name {location.suffix} selects no "
        "format of releases. End it in .csv, which spreadsheets open, or .parquet or .delta; or "
        "keep the name, and add --output-format csv, baskets or delta."
    ]


def results_problems(location: Location) -> list[str]:
    """For mined itemsets without --output-format. A job that wrote there before may go on."""
    path, misleads = (
        location.drivers_path,
        location.suffix in {*_NEVER_WRITTEN, ".arff"} - {".json"},
    )
    if not misleads or (path and os.path.isfile(path)):  # noqa: PTH113
        return []
    return [
        f"--output {location} would hold JSON Lines, as itemsets are not written as "
        f"{location.suffix}. End it in .jsonl, .csv, .parquet or .delta; or keep the name, and add "
        "--output-format jsonl."
    ]


def _holds_delta(spark: SparkSession | None, location: Location) -> bool:
    if location.path:
        return os.path.isdir(location.path / "_delta_log")  # noqa: PTH112
    assert spark is not None
    return remote_files(spark, Location.of(f"{location}/_delta_log")) is not None
