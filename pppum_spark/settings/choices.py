"""The names that options choose from."""

import re

from pppum_spark.core.methods.registry import METHODS

URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")
FORMATS = ("delta", "table", "parquet", "csv", "baskets", "spmf", "arff")
READ_ONLY_FORMATS = ("json", "orc")
# A wide table can be stored in any table format.
INPUT_FORMATS = (*FORMATS, *READ_ONLY_FORMATS, "wide")
CATALOG_FORMATS = ("table",)  # `Format.in_catalog`, for code that runs without Spark.
TEXT_FORMATS = ("baskets", "spmf")
METHOD_NAMES = tuple(METHODS)
# The last two say whether a basket file's timestamps are its positions.
PERIOD_UNITS = ("transaction", "hour", "day", "week", "month", "timestamp", "line")
BY_RANK = ("transaction", "line")


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")
