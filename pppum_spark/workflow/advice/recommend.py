"""Chooses all that a job needs beyond its columns and thresholds."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import itemset_of
from pppum_spark.core.mining.lift import FEWEST_FOR_A_RULE, measured_lifts
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.errors import InputError
from pppum_spark.settings import split
from pppum_spark.settings.options import Settings
from pppum_spark.spark.mining.mine import OnExecutors
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.workflow.advice.repairs import REPAIRS, Mended, mended
from pppum_spark.workflow.advice.stores import Stores
from pppum_spark.workflow.advice.views import views_for
from pppum_spark.workflow.policy import Choice, Policy

_COMMON_ITEMS, _FEWEST_PAIRS, _LEAST_LIFT, _USUAL_LIFT = 80, 10, 1.5, 3
_MOVE = "moves lines to other baskets, so that totals stay exact"
_DONE = {
    "rescale": "scaled with the quantity",
    "renumber": "numbered afresh",
    "recompute": "worked out afresh",
    "drop": "left out",
}


def recommended(
    settings: Settings, source: Dataset, items: Patterns, phuis: Patterns
) -> list[Choice]:
    """`settings` have the advised thresholds, and `items` measures the most valuable items."""
    stores = Stores.of(source) if isinstance(source, TableData) else None
    choices = [Choice("method", "move", _MOVE)]
    if isinstance(source, TableData) and stores:
        choices = list(_of_a_table(source, stores.pools(bool(settings.window))))
    choices += [
        _max_lift(OnExecutors(source.index, split.limits_of(settings)), items),
        Choice("portable", True, "any Delta or Parquet reader opens the release"),
        Choice("audit", True, "tries to guess the secrets, as a curious recipient would"),
    ]
    if settings.window and source.keyed():
        choices += [
            Choice("append", True, "sends each transaction once"),
            Choice(
                "state", str(settings.state or "private/state"), "what was sent; keep it private"
            ),
        ]
    if settings.products:
        choices.append(
            Choice("products", str(settings.products), "each item's category; not released")
        )
    own = Policy(tuple(choices)).applied_to(settings)
    return [*choices, *views_for(own, source, stores, phuis)]


def _of_a_table(source: TableData, pools: tuple[str, ...]) -> Iterator[Choice]:
    """The method, its pools, and the repairs."""
    try:
        found = mended(source, replace(source.options, moves=True, move_within=pools))
    except InputError as error:
        cause = str(error).partition(";")[0].rstrip(".")
        yield Choice("method", "blend", f"deletes lines, as move cannot serve this table. {cause}")
        yield from _repairs(mended(source, source.options))
        return
    yield Choice("method", "move", _MOVE)
    if within := found.options.move_within:
        yield Choice(
            "move-within",
            list(within),
            f"totals stay exact for each {' and '.join(within)}, but not finer ones",
        )
    yield from _repairs(found)


def _repairs(found: Mended) -> Iterator[Choice]:
    for repair in REPAIRS:
        if columns := getattr(found.options, repair):
            causes = [f"{name} {found.causes[name]}" for name in columns if name in found.causes]
            why = _DONE[repair] + f", as {'; '.join(causes)}" * bool(causes)
            yield Choice(repair, list(columns), why)
    for name in ("keep", "accept_leak"):
        if columns := getattr(found.options, name):
            yield Choice(name.replace("_", "-"), list(columns))


def _max_lift(table: OnExecutors, items: Patterns) -> Choice:
    commonest = np.argsort(-items.measures[:, m.TRANSACTIONS], kind="stable")[:_COMMON_ITEMS]
    names = [items.itemsets[k][0] for k in commonest]
    lifts = measured_lifts(table, map(itemset_of, combinations(names, 2))).values()
    ratios = [float(lift.ratio) for lift in lifts if lift.transactions >= FEWEST_FOR_A_RULE]
    if len(ratios) < _FEWEST_PAIRS:
        return Choice("max-lift", _USUAL_LIFT, "a usual limit; too few pairs meet to take one from")
    limit = max(_LEAST_LIFT, math.ceil(2 * np.quantile(ratios, 0.9)) / 2)
    why = "nine in ten pairs of common items stay under this lift, and so will the secrets"
    return Choice("max-lift", int(limit) if limit % 1 == 0 else limit, why)
