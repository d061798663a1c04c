"""The views worth having: each store, any quarter, and the products' categories."""

from collections.abc import Iterator
from typing import Any

from pppum_spark.core.columns.roles import names
from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.settings import option_parsers, split
from pppum_spark.settings.options import Settings
from pppum_spark.spark.reading.categories import cells_by_item, label_columns
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.lists.products import read_products
from pppum_spark.storage.location import Location
from pppum_spark.workflow.advice import entries
from pppum_spark.workflow.advice.stores import Stores
from pppum_spark.workflow.policy import Choice

_CATEGORY = tuple(
    f"(product|item|article)?{word}(name|id|code|desc|description)?"
    for word in (
        "(category|commodity|aisle)",
        "(subcategory|class|family|group|type)",
        "department",
    )
)


def views_for(
    settings: Settings, source: Dataset, stores: Stores | None, phuis: Patterns
) -> Iterator[Choice]:
    """`settings` have the advised thresholds, and the columns to drop."""
    entry: dict[str, Any] | None
    if stores and stores.column and stores.column not in split.listed(settings, "drop"):
        # An amount, since one sale is a large percentage of a tiny store.
        least = entries.rounded(option_parsers.exact(settings.min_utility) * stores.usual_share)
        entry = {"name": "stores", "per": [stores.column], "min-utility": least}
        yield Choice("view", entry, "each store alone, at a typical store's share of min-utility")
    days = stores.days if stores else 0
    if days and (entry := entries.quarters(settings, [], days, source.index.transactions)):
        yield Choice("view", {"name": "quarters", **entry}, "any three months alone")
    if column := _categories(settings, source, vocabulary(phuis.itemsets)):
        entry = {"name": "categories", "item": column, "min-utility": "100%"}
        why = "rules between a secret's categories, if they differ; at 100%, only max-lift counts"
        yield Choice("view", entry, why)


def _categories(settings: Settings, source: Dataset, items: list[str]) -> str | None:
    """A column in which each item of a pattern has one group."""
    tables = [(source.table, source.reading.roles.item)] if isinstance(source, TableData) else []
    if settings.products:
        place, options = Location.of(settings.products), split.read_options(settings)
        tables.append(read_products(source.index.scratch, place, options)[0])
    dropped = split.listed(settings, "drop")
    for table, item in tables if items else ():
        free = {table.name_of(c): c for c in label_columns(table) if c != item}
        likely = [free[name] for name in names.like(_CATEGORY, free) if name not in dropped]
        for column, groups in cells_by_item(table, item, likely, items).items():
            is_whole = all(len(groups.get(name, ())) == 1 for name in items)
            if is_whole and 1 < len({own[0] for own in groups.values()}) < len(items):
                return table.name_of(column)
    return None
