"""Telling what format a place holds, or should get."""

import os
import re

from pyspark.sql import SparkSession

from pppum_spark.errors import InputError
from pppum_spark.settings.choices import TEXT_FORMATS
from pppum_spark.storage.files import head_of, list_files, local_files, remote_files
from pppum_spark.storage.formats.baskets.separators import first_lines, looks_plain
from pppum_spark.storage.formats.workbook import is_workbook
from pppum_spark.storage.location import Location
from pppum_spark.system.encodings import detect_encoding

BY_SUFFIX = {".csv": "csv", ".tsv": "csv", ".parquet": "parquet", ".spmf": "spmf", ".arff": "arff"}
_NUMBER = r"[-+]?[0-9.]+(?:[eE][-+]?\d+)?"
_SPMF = re.compile(rf"[^:]+:\s*{_NUMBER}\s*:[-+0-9.eE\s]+(?::\s*\d+\s*)?")
_ENTRY = re.compile(rf"\S\s*:\s*{_NUMBER}$")
_HEAD = 2**20


def detect_format(spark: SparkSession | None, location: Location) -> str:
    """A local path needs no session."""
    if location.path:
        if os.path.isdir(location.path / "_delta_log"):  # noqa: PTH112
            return "delta"
        if location.names_a_table:
            return "table"
        refuse_files_of_delta_table(None, location)
        files = local_files(location)
    else:
        assert spark is not None
        if _is_remote_delta(spark, location.label):
            return "delta"
        files = list_files(spark, location)
    if not files:
        raise InputError(f"{location} holds no data files. Check the path.")
    known = [BY_SUFFIX[file.location.suffix] for file in files if file.location.suffix in BY_SUFFIX]
    return known[0] if known else _by_content(head_of(spark, files[0], _HEAD), location)


def input_format(spark: SparkSession | None, location: Location, has_columns: bool) -> str:
    """`has_columns` says that the user has named columns, and so expects a table."""
    form = detect_format(spark, location)
    # Times of day can make a table's rows look like baskets.
    return "csv" if form in TEXT_FORMATS and has_columns and location.suffix != ".spmf" else form


def refuse_files_of_delta_table(spark: SparkSession | None, location: Location) -> None:
    """A Delta table's Parquet files still hold the rows that the table has deleted."""
    if location.path:
        folders = (location.path, *location.path.parents)
        tables = [str(f) for f in folders if os.path.isdir(f / "_delta_log")]  # noqa: PTH112
    else:
        assert spark is not None
        root = re.sub(r"(/[^/]+=[^/]*)*(/[^/]+\.parquet)?$", "", location.label)
        tables = [root] * _is_remote_delta(spark, root)
    if tables:
        raise InputError(
            f"{location} is inside the Delta table {tables[0]}. Name that table, as delta."
        )


def _is_remote_delta(spark: SparkSession, uri: str) -> bool:
    return remote_files(spark, Location.of(f"{uri}/_delta_log")) is not None


def _by_content(head: bytes, location: Location) -> str:
    if head.startswith(b"PAR1"):
        return "parquet"
    if is_workbook(head):
        return "csv"  # The table reader takes both.
    # Only ASCII marks matter here, so any single-byte encoding will do.
    encoding = detect_encoding([head], str(location), None if b"\0" in head else "latin-1")
    lines = re.split("[\r\n]", head.decode(encoding, errors="ignore"))
    if any(line.lower().startswith("@relation") for line in lines):
        return "arff"
    whole = (line.strip() for line in (lines[:-1] if len(head) == _HEAD else lines))
    data = [line for line in whole if line and line[0] not in "#%@"][:50]
    if not data:
        return "spmf" if any(line.startswith("@") for line in lines) else "baskets"
    if data[0].count(":") > 1 and 2 * sum(bool(_SPMF.fullmatch(line)) for line in data) > len(data):
        return "spmf"
    is_plain = looks_plain(first_lines("\n".join(lines).removeprefix("\xef\xbb\xbf")))
    return "baskets" if is_plain or _ENTRY.search(data[0][-100:]) else "csv"


def output_format(location: Location, chosen: str | None) -> str:
    return chosen or BY_SUFFIX.get(location.suffix, "delta")
