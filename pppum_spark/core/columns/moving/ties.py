"""Finds whose each column is, and those that would tie a line to its basket wherever it went."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.columns.leaking_columns import Sample
from pppum_spark.core.columns.leaks.evidence import Array
from pppum_spark.core.columns.leaks.layout import SampleLines
from pppum_spark.core.columns.leaks.parts import Part, inner_parts, whole_cell
from pppum_spark.core.columns.moving import owners
from pppum_spark.core.columns.moving.pools import Pools
from pppum_spark.core.methods.move.combinations import follows_the_item

VARIES = "varies within baskets"
MIXED = "mostly the same within a basket"
SEQUENCE = "close within a basket"
EMBEDS = "holds a field of the transaction"


class Tie(NamedTuple):
    kind: str
    part: str = ""  # Where in the cell.


class ColumnTies(NamedTuple):
    of_transaction: list[str]
    ties: dict[str, Tie]
    # The columns that may decide where a line fits, those with the fewest values first.
    basket_traits: Sequence[str] = ()
    line_traits: Sequence[str] = ()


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


def sortable(whole: Part, distinct: pa.Array) -> Array:
    if whole.numbers is not None:
        return whole.numbers
    return np.append(np.argsort(pc.sort_indices(distinct).to_numpy()), np.nan)[whole.labels]


def _tie_in_cell(pools: Pools, whole: Part, distinct: pa.Array) -> Tie | None:
    layout = pools.layout
    if owners.is_mostly_shared(pools, whole.labels):
        return Tie(MIXED)
    if _keeps_close(pools, sortable(whole, distinct)):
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


def judge(
    sample: Sample,
    keys: Collection[str],
    order: Sequence[str],
    pool: Sequence[str],
    repaired: Collection[str] = (),
) -> ColumnTies:
    """The sample's `others` include the keys, order and pool, and its lines a time and a period.

    `repaired` columns are written afresh.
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
    shared = list(fixed)
    of_baskets = [*fixed, *keys] if len(keys) > 1 else list(fixed)
    of_lines = []
    for name in (c for c in cells if c not in {*fixed, *keys, *repaired}):
        whole, distinct = cells[name]
        is_of_item = owners.is_of_item(layout, whole.labels)
        if owners.is_of_transaction(layout, whole.labels):
            of_baskets.append(name)
            if not is_of_item:  # Otherwise a line keeps it, and goes to a basket that has it too.
                shared.append(name)
        elif not is_of_item and len(distinct) and (tie := _tie_in_cell(pools, whole, distinct)):
            ties[name] = tie
        elif not follows_the_item(layout.item, whole.labels):
            of_lines.append(name)

    def fewest_values_first(columns: list[str]) -> list[str]:
        values = {column: len(np.unique(labels[column])) for column in columns}
        return sorted((column for column in columns if values[column] > 1), key=values.__getitem__)

    return ColumnTies(shared, ties, fewest_values_first(of_baskets), fewest_values_first(of_lines))
