"""Chooses all that a job needs beyond its columns and thresholds. Each choice stands alone."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
from pyspark.sql import functions as F

from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import itemset_of, vocabulary
from pppum_spark.core.mining.lift import FEWEST_FOR_A_RULE, measured_lifts
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.errors import InputError
from pppum_spark.settings import split
from pppum_spark.settings.options import Settings
from pppum_spark.spark import overview
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.mining.mine import OnExecutors
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.lists.products import read_products
from pppum_spark.storage.location import Location
from pppum_spark.workflow.advice import obvious_views
from pppum_spark.workflow.advice.columns import category_column
from pppum_spark.workflow.advice.pools import BasketCounts, choose_pools
from pppum_spark.workflow.advice.repairs import find_repairs
from pppum_spark.workflow.advice.stores_and_customers import store_and_customer
from pppum_spark.workflow.policy import Choice, Policy

_MOST_ITEMS_MEASURED = 200_000
_COMMON_ITEMS = 80
_FEWEST_COMMON_PAIRS = 10
_LOWEST_MAX_LIFT = 1.5
_USUAL_MAX_LIFT = 3
_MOVE = Choice("method", "move", "moves lines to other baskets, so that totals stay exact")


def recommended(settings: Settings, source: Dataset, items: Patterns, phuis: Patterns) -> Policy:
    """`settings` have the advised thresholds, and `items` come from `measure_items`."""
    store = store_and_customer(source).store
    baskets = BasketCounts.of(source, store) if isinstance(source, TableData) else None
    pools = choose_pools(baskets, is_nightly=bool(settings.window)) if baskets else ()
    choices = [
        *choose_method(source, pools),
        choose_max_lift(settings, source, items),
        Choice("portable", True, "any Delta or Parquet reader opens the release"),
        Choice("audit", True, "tries to guess the secrets, as a curious recipient would"),
    ]
    if settings.window and source.keyed():
        state = str(settings.state or "private/state")
        choices.append(Choice("append", True, "sends each transaction once"))
        choices.append(Choice("state", state, "what was sent; keep it private"))
    if settings.products:
        products = str(settings.products)
        choices.append(Choice("products", products, "each item's category; not released"))
    policy = Policy(tuple(choices))
    return policy.choosing(choose_views(policy.applied_to(settings), source, baskets, phuis))


def choose_method(source: Dataset, pools: tuple[str, ...]) -> list[Choice]:
    """The method, its pools and its repairs."""
    if not isinstance(source, TableData):
        return [_MOVE]
    try:
        repairs = find_repairs(source, replace(source.options, moves=True, move_within=pools))
    except InputError as error:
        cause = str(error).partition(";")[0].rstrip(".")
        why = f"deletes lines, as move cannot serve this table. {cause}"
        return [Choice("method", "blend", why), *find_repairs(source, source.options).choices]
    choices = [_MOVE]
    if within := repairs.options.move_within:
        why = f"totals stay exact for each {' and '.join(within)}, but not finer ones"
        choices.append(Choice("move-within", list(within), why))
    return choices + repairs.choices


def measure_items(source: Dataset) -> tuple[Patterns, int]:
    """The measures of the most valuable items, and the number of all items."""
    totals = overview.item_totals(source.index, source.index.extent.scale)
    rows = totals.orderBy(F.desc("value"), "item").limit(_MOST_ITEMS_MEASURED).collect()
    item_count = len(rows) if len(rows) < _MOST_ITEMS_MEASURED else totals.count()
    return count_itemsets(source.index, [(row[0],) for row in rows]), item_count


def choose_max_lift(settings: Settings, source: Dataset, items: Patterns) -> Choice:
    """The 90th percentile of the common pairs' lifts, rounded up to a half."""
    by_frequency = np.argsort(-items.measures[:, m.TRANSACTIONS], kind="stable")
    common_items = [items.itemsets[row][0] for row in by_frequency[:_COMMON_ITEMS]]
    pairs = map(itemset_of, combinations(common_items, 2))
    lifts = measured_lifts(OnExecutors(source.index, split.limits_of(settings)), pairs).values()
    ratios = [float(lift.ratio) for lift in lifts if lift.transactions >= FEWEST_FOR_A_RULE]
    if len(ratios) < _FEWEST_COMMON_PAIRS:
        why = "a usual limit; too few pairs meet to take one from"
        return Choice("max-lift", _USUAL_MAX_LIFT, why)
    limit = max(_LOWEST_MAX_LIFT, math.ceil(2 * np.quantile(ratios, 0.9)) / 2)
    why = "nine in ten pairs of common items stay under this lift, and so will the secrets"
    return Choice("max-lift", int(limit) if limit.is_integer() else limit, why)


def choose_views(
    settings: Settings, source: Dataset, baskets: BasketCounts | None, phuis: Patterns
) -> list[Choice]:
    """Stores, quarters and categories. `settings` have the thresholds and the columns to drop."""
    choices = []
    if baskets and baskets.store and baskets.store not in split.listed(settings, "drop"):
        entry = obvious_views.slices_by_amount(settings, baskets.store, baskets.typical_store_share)
        why = "each store alone, at a typical store's share of min-utility"
        choices.append(Choice("view", {"name": "stores", **entry}, why))
    days = baskets.days if baskets else 0
    if quarters := obvious_views.quarters(settings, [], days, source.index.transactions):
        choices.append(Choice("view", {"name": "quarters", **quarters}, "any three months alone"))
    if column := _category_name(settings, source, vocabulary(phuis.itemsets)):
        entry = obvious_views.categories(column, lift_only=True)
        why = "rules between a secret's categories, if they differ; at 100%, only max-lift counts"
        choices.append(Choice("view", {"name": "categories", **entry}, why))
    return choices


def _category_name(settings: Settings, source: Dataset, items: list[str]) -> str | None:
    """The name of the column that has these items' categories, in the source or in --products."""
    if not items:
        return None
    scratch = source.index.scratch
    tables = []
    if isinstance(source, TableData):
        tables.append((source.table, source.reading.roles.item))
    if settings.products:
        location = Location.of(settings.products)
        products, _ = read_products(scratch, location, split.read_options(settings))
        tables.append((products.table, products.key))
    dropped = split.listed(settings, "drop")
    for table, item_column in tables:
        if column := category_column(scratch, table, item_column, items, dropped):
            return table.name_of(column)
    return None
