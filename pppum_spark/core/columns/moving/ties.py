"""Puts each column to the tests of this package, in a sample of whole baskets."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.columns.leaking_columns import Sample
from pppum_spark.core.columns.leaks.evidence import Array
from pppum_spark.core.columns.leaks.layout import SampleLines
from pppum_spark.core.columns.leaks.parts import Part, inner_parts, whole_cell
from pppum_spark.core.columns.moving import owners
from pppum_spark.core.columns.moving.pools import Pools
from pppum_spark.core.columns.moving.prices import Sales

VARIES = "varies within baskets"
MIXED = "mostly the same within a basket"
SEQUENCE = "close within a basket"
EMBEDS = "holds a field of the transaction"
DIVIDES_ITEMS = "of both the item and the basket"
DEPENDS = "depends on the transaction"


class Tie(NamedTuple):
    """`part` says where in the cell. `cause` is the column that a price depends on, if one does."""

    kind: str
    part: str = ""
    cause: str | None = None
    can_pool: bool = False  # Whether pools would still hold baskets if they agreed in `cause`.


class ColumnTies(NamedTuple):
    of_transaction: list[str]
    ties: dict[str, Tie]


def _keeps_close(pools: Pools, values: Array) -> bool:
    """Whether another basket's value would seldom fall among a basket's own, as with scan times."""
    layout, known = pools.layout, np.isfinite(values)
    low, high, size = -layout.largest(-values), layout.largest(values), layout.sum(known)
    a, b = pools.lines_across(known, pools.nearest)
    moved, to = values[np.concatenate([a, b])], layout.basket[np.concatenate([b, a])]
    moved, to = moved[low[to] < high[to]], to[low[to] < high[to]]
    by_chance = ((size[to] - 1) / (size[to] + 1)).sum()
    among = ((low[to] <= moved) & (moved <= high[to])).sum()
    return bool(by_chance >= 12 and among < 0.3 * by_chance)


def _sortable(whole: Part, distinct: pa.Array) -> Array:
    if whole.numbers is not None:
        return whole.numbers
    return np.append(np.argsort(pc.sort_indices(distinct).to_numpy()), np.nan)[whole.labels]


def _tie_in_cell(pools: Pools, whole: Part, distinct: pa.Array) -> Tie | None:
    layout = pools.layout
    if owners.is_mostly_shared(pools, whole.labels):
        return Tie(MIXED)
    if _keeps_close(pools, _sortable(whole, distinct)):
        return Tie(SEQUENCE)
    if whole.numbers is not None:
        return None
    for part in inner_parts(whole, distinct, {str(name).lower() for name in layout.names}):
        if owners.is_of_item(layout, part.labels) or pools.fix(part.labels):
            continue
        if owners.is_of_transaction(layout, part.labels):
            return Tie(EMBEDS, part.name)
        if part.numbers is not None and _keeps_close(pools, part.numbers):
            return Tie(SEQUENCE, part.name)
    return None


def _dependence(sales: Sales, figure: Array, causes: Mapping[str, Array]) -> Tie | None:
    for name, cause in causes.items():
        if sales.differ_by(figure, cause) or sales.is_withheld_by(figure, cause):
            # Stores recur from basket to basket. Customers do so too seldom to trade lines.
            is_common = len(np.unique(cause)) <= max(5, len(sales.pools.pool) ** 0.5 * 3)
            return Tie(DEPENDS, cause=name, can_pool=is_common)
    return Tie(DEPENDS) if sales.differ_by_basket(figure) else None


def judge(
    sample: Sample,
    keys: Collection[str],
    order: Sequence[str],
    pool: Sequence[str],
    price: str | None,
    repaired: Collection[str] = (),
) -> ColumnTies:
    """The sample's `others` include the keys, order and pool, and its lines a time and a period.

    `price` names the column behind the lines' values. `repaired` columns are written afresh.
    """
    fixed = [c for c in dict.fromkeys([*order, *pool]) if c not in keys]
    if len(sample.lines) < 2:
        return ColumnTies(fixed, {})
    layout = SampleLines(sample.lines)
    cells = {c: whole_cell(texts.take(layout.source)) for c, texts in sample.others.items()}
    labels = {c: whole.labels for c, (whole, _) in cells.items()}
    period, time = (sample.lines[name].to_numpy()[layout.source] for name in ("period", "time"))
    pools = Pools(layout, [labels[c] for c in pool], period, time)
    ties = {c: Tie(VARIES) for c in fixed if owners.varies_in_baskets(layout, labels[c])}
    shared, figures = list(fixed), {price: layout.value} if price else {}
    for name in (c for c in cells if c not in {*fixed, *keys, *repaired}):
        whole, distinct = cells[name]
        is_shared = owners.is_of_transaction(layout, whole.labels)
        if owners.is_of_item(layout, whole.labels):
            if is_shared and not pools.fix(whole.labels):
                ties[name] = Tie(DIVIDES_ITEMS, cause=name, can_pool=True)
        elif is_shared:
            shared.append(name)
        elif len(distinct) and (tie := _tie_in_cell(pools, whole, distinct)):
            ties[name] = tie
        elif whole.numbers is not None:
            figures[name] = whole.numbers
    # The column with the fewest values is the likeliest cause, and splits the pools least.
    free = [c for c in (*shared, *keys) if c not in ties and not pools.fix(labels[c])]
    causes = {c: labels[c] for c in sorted(free, key=lambda c: len(pd.unique(labels[c])))}
    sales = Sales(pools)
    for name, figure in figures.items():
        if name not in ties and (tie := _dependence(sales, figure, causes)):
            ties[name] = tie
    return ColumnTies(shared, ties)
