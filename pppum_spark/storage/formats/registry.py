"""Every format, by the name that options give it."""

from pppum_spark.storage.formats import arff, delta_table, orc, parquet, text_data
from pppum_spark.storage.formats.base import Format
from pppum_spark.storage.formats.csv import csv_table
from pppum_spark.storage.formats.json import json_table


class _ItemsetsAsJsonLines(Format):
    name, holds_sales = "jsonl", False


# The first to recognize a file gets it, so binary formats stand before those of text.
ALL_FORMATS = (
    delta_table.DeltaFolder(),
    delta_table.CatalogTable(),
    parquet.Parquet(),
    orc.Orc(),
    csv_table.Csv(),
    json_table.Json(),
    arff.Arff(),
    text_data.Spmf(),
    text_data.QuantityBaskets(),
    _ItemsetsAsJsonLines(),
)
_BY_NAME = {each.name: each for each in ALL_FORMATS}
BY_SUFFIX = {suffix: each.name for each in ALL_FORMATS for suffix in each.suffixes}
WRITTEN_BY_SUFFIX = {s: name for s, name in BY_SUFFIX.items() if _BY_NAME[name].is_written}


def format_of(name: str) -> Format:
    return _BY_NAME[name]
