"""Telling what format a place holds, or should get."""

import os
import re
from contextlib import suppress

from pyspark.sql import SparkSession

from pppum_spark.errors import InputError
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.storage.datasets import Dataset, TableData, TextData
from pppum_spark.storage.files import head_of, list_files, remote_files
from pppum_spark.storage.formats.base import HEAD_BYTES, FileHead
from pppum_spark.storage.formats.basket_files import opening_of
from pppum_spark.storage.formats.baskets.spellings import PAIRS
from pppum_spark.storage.formats.csv.workbook import is_workbook
from pppum_spark.storage.formats.registry import (
    ALL_FORMATS,
    BY_SUFFIX,
    WRITTEN_BY_SUFFIX,
    format_of,
)
from pppum_spark.storage.location import Location

_TABLE_HEADER = re.compile(rb"\W*transaction\W+item\b", re.IGNORECASE)


def detect_format(spark: SparkSession | None, location: Location) -> str:
    """A local path needs no session."""
    if location.path:
        if os.path.isdir(location.path / "_delta_log"):  # noqa: PTH112
            return "delta"
        if location.names_a_table:
            return "table"
        refuse_files_of_delta_table(None, location)
    elif spark and _is_remote_delta(spark, location.label):
        return "delta"
    files = list_files(spark, location)
    # A JSON file beside other data only describes that data.
    data = [file for file in files if not file.is_note] or files
    files = [file for file in data if file.location.suffix != ".json"] or data
    known = [BY_SUFFIX[file.location.suffix] for file in files if file.location.suffix in BY_SUFFIX]
    if known:
        return known[0]
    head = FileHead(head_of(spark, files[0], HEAD_BYTES), str(location))
    return next((each.name for each in ALL_FORMATS if each.recognizes(head)), "csv")


def input_format(spark: SparkSession | None, location: Location, has_columns: bool) -> str:
    """`has_columns` says that the user has named columns, and so expects a table."""
    form = detect_format(spark, location)
    # Times of day can make a table's rows look like baskets.
    is_misread = has_columns and not format_of(form).holds_columns and location.suffix != ".spmf"
    return "csv" if is_misread else form


def release_format(spark: SparkSession, location: Location, source: Dataset) -> str:
    """CSV made from listed items lists them too, unless it is the table that they became."""
    is_shaped = isinstance(source, TableData) and not source.shape.is_flat
    form = input_format(spark, location, is_shaped)
    has_pairs = isinstance(source, TextData) and source.spelling == PAIRS
    if form != "csv" or not (source.dialect or has_pairs):
        return form
    head = head_of(spark, list_files(spark, location)[0], 200)
    is_table = is_workbook(head) or _TABLE_HEADER.match(head.replace(b"\0", b""))
    return "csv" if is_table else "baskets"


def basket_opening(
    spark: SparkSession | None, location: Location, form: str | None, options: ReadOptions
) -> tuple[str, str, Location] | None:
    """A basket source's format, first lines and first file. Reading it will name any fault."""
    with suppress(InputError):
        form = form or input_format(spark, location, any(options.columns))
        if form != "wide" and not format_of(form).holds_columns:
            first = min(list_files(spark, location), key=lambda file: file.is_note)
            opening = opening_of(spark, first, str(location), options.encoding)
            return form, opening.text, first.location
    return None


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


def output_format(location: Location, chosen: str | None) -> str:
    return chosen or WRITTEN_BY_SUFFIX.get(location.suffix, "delta")
