"""Replaces ids by keyed hashes as a table is read, so that no later step sees the raw ones."""

import hmac
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.errors import InputError
from pppum_spark.settings.pseudonym_key import pseudonym_key
from pppum_spark.spark.reading.lines import item_text, types_of
from pppum_spark.spark.reading.table import Table


def pseudonym_of(text: str, key: bytes) -> str:
    return hmac.digest(key, text.encode(), "sha256").hex()


def pseudonymized(table: Table, names: Sequence[str]) -> Table:
    """A cell is hashed as an item is read, so 7, 7.0 and " 7" get one pseudonym."""
    key = pseudonym_key()

    # In a function, the key stays out of the query plans, which Spark shows and logs.
    def pseudonyms(texts: pd.Series) -> pd.Series:
        known = {text: text and pseudonym_of(text, key) for text in texts.dropna().unique()}
        return texts.map(known).astype(object).where(texts.notna(), None)

    hashed = F.pandas_udf(pseudonyms, T.StringType())  # type: ignore[call-overload]
    columns = table.resolve({"pseudonymize": names})["pseudonymize"]
    for column in columns:
        if isinstance(types_of(table)[column], T.StructType | T.ArrayType | T.MapType):
            raise InputError(
                f"Column {table.name_of(column)!r} holds several values in a cell, so "
                "--pseudonymize cannot replace it. Copy the id to a column of its own, and --drop "
                "this one."
            )
    cells = {column: hashed(item_text(table, column)) for column in columns}
    return replace(table, rows=table.rows.withColumns(cells))
