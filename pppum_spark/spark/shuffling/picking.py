"""Finds the items that the condition of --shuffle picks."""

import difflib
import re

from pyspark.errors import PySparkException
from pyspark.sql import functions as F

from pppum_spark.errors import InputError, root_cause
from pppum_spark.settings.columns import fold
from pppum_spark.spark.reading.lines import item_text
from pppum_spark.spark.reading.table import Table
from pppum_spark.spark.reading.tags import Products, with_products

_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
_MOST_VALUES_COMPARED = 20_000
_VALUES_SHOWN = 5


def picked_items(table: Table, item: str, condition: str, products: Products | None) -> list[str]:
    """Those with any line that matches."""
    table = with_products(table, item, products) if products else table
    rows = table.rows.select(*table.columns, item_text(table, item))
    try:
        matching = rows.toDF(*table.names, "pppum_item").where(F.expr(condition))
        matching.schema  # noqa: B018 - Spark Connect resolves names only when asked.
    except PySparkException as error:
        raise InputError(
            f"--shuffle must be a SQL condition such as \"brand = 'Own'\", on the columns of the "
            f"release or of --products: {root_cause(error)}\n"
            f"  Those are: {', '.join(map(repr, table.names[:200]))}."
        ) from None
    return sorted(name for (name,) in matching.select("pppum_item").distinct().collect() if name)


def why_none(table: Table, item: str, condition: str, products: Products | None) -> str:
    """Names the values nearest to the condition's, in each column that it mentions."""
    table = with_products(table, item, products) if products else table
    wanted = fold(" ".join(single or double for single, double in _QUOTED.findall(condition)))
    unquoted = _QUOTED.sub("", condition)

    def likeness(value: str) -> float:
        return difflib.SequenceMatcher(None, wanted or unquoted, fold(value)).ratio()

    sentences = ["--shuffle picks no item."]
    for column, name in zip(table.columns, table.names):
        if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", unquoted, re.IGNORECASE):
            distinct = table.rows.select(F.col(column).cast("string")).dropna().distinct()
            values = sorted(value for (value,) in distinct.limit(_MOST_VALUES_COMPARED).collect())
            nearest = sorted(values, key=likeness, reverse=True)[:_VALUES_SHOWN]
            shown = ", ".join(repr(value[:80]) for value in nearest) or "all empty"
            sentences.append(f"The nearest values of {name!r} are {shown}.")
    return " ".join(sentences)
