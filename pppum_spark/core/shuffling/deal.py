"""Gives each shuffled line its new basket.

The draws see the cells sorted by their content, and the baskets sorted by their key. So the result
cannot depend on which baskets held the cells.
"""

import hmac
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, row_of_each, row_sums, scrambled
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.shuffling.draws import Cells, Receivers, drawn_baskets

FEWEST_BASKETS = 5  # With fewer to go to, a line is hardly hidden.


class Lines(NamedTuple):
    """Those of some whole pools, in any order."""

    pool: Ints
    key: Ints  # Of the basket.
    row: Ints  # Rises through the table.
    item: Ints  # A hash.
    content: Ints  # A hash of the columns that a line takes along.
    is_shuffled: Flags
    counts: Flags
    is_return: Flags


class Deal(NamedTuple):
    """An entry for each line. Baskets are numbered from 0, by pool and key."""

    old_basket: Ints
    new_basket: Ints
    leader: Ints  # The first line of a shuffled line's cell.
    rank: Ints  # Orders a shuffled cell's lines by their content, and all others by their row.
    draw: Ints  # A random number for each shuffled cell.
    has_few_baskets: Flags


def dealt(lines: Lines, key: bytes) -> Deal:
    by_basket = np.lexsort((lines.item, lines.key, lines.pool))
    basket_start = _runs(lines.pool[by_basket], lines.key[by_basket])
    old_basket = np.empty(len(by_basket), np.int64)
    old_basket[by_basket] = row_of_each(basket_start)
    pool_of_basket = lines.pool[by_basket[basket_start[:-1]]]
    receivers = _receivers(lines, by_basket, old_basket, len(pool_of_basket))

    shuffled = np.flatnonzero(lines.is_shuffled)
    in_cells = (lines.content, ~lines.counts, lines.item, old_basket)
    shuffled = shuffled[np.lexsort([column[shuffled] for column in in_cells])]
    cell_start = _runs(old_basket[shuffled], lines.item[shuffled])
    leaders = shuffled[cell_start[:-1]]
    content = row_sums(scrambled(lines.content[shuffled]), cell_start)
    by_content = np.lexsort((content, lines.item[leaders], lines.pool[leaders]))

    to = np.empty(len(leaders), np.int64)
    draw = np.empty(len(leaders), np.int64)
    choices = np.empty(len(leaders), np.int64)
    pool_start = _runs(lines.pool[leaders[by_content]])
    for start, end in zip(pool_start[:-1], pool_start[1:]):
        cells = by_content[start:end]
        pool = int(lines.pool[leaders[cells[0]]])
        first = np.searchsorted(pool_of_basket, pool, side="left")
        last = np.searchsorted(pool_of_basket, pool, side="right")
        baskets = Receivers._make(column[first:last] for column in receivers)
        _, item = np.unique(lines.item[leaders[cells]], return_inverse=True)
        random = _generator(key, pool)
        in_pool = drawn_baskets(Cells(ints(item), lines.counts[leaders[cells]]), baskets, random)
        to[cells] = first + in_pool
        draw[cells] = random.random(len(cells)) * 2**53
        choices[cells] = baskets.is_transaction.sum()

    def for_lines(of_cells: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        values = otherwise.copy()
        values[shuffled] = of_cells[row_of_each(cell_start)]
        return values

    rank = lines.row.copy()
    rank[shuffled] = np.arange(len(shuffled))
    return Deal(
        old_basket,
        new_basket=for_lines(to, old_basket),
        leader=for_lines(leaders, np.arange(len(rank))),
        rank=rank,
        draw=for_lines(draw, np.zeros_like(rank)),
        has_few_baskets=for_lines(choices < FEWEST_BASKETS, np.zeros(len(rank), np.bool_)),
    )


def _runs(*columns: Ints) -> Ints:
    """The offsets of the runs of entries that agree in all columns, and then the end."""
    is_edge = np.zeros(len(columns[0]) + 1, np.bool_)
    is_edge[[0, -1]] = True
    for column in columns:
        is_edge[1:-1] |= column[1:] != column[:-1]
    return ints(np.flatnonzero(is_edge))


def _receivers(lines: Lines, by_basket: Ints, basket: Ints, baskets: int) -> Receivers:
    def has_any(flags: Flags) -> Flags:
        return np.bincount(basket[flags], minlength=baskets) > 0

    other_sales = by_basket[(lines.counts & ~lines.is_shuffled)[by_basket]]
    one_per_item = other_sales[_runs(basket[other_sales], lines.item[other_sales])[:-1]]
    return Receivers(
        other_items=ints(np.bincount(basket[one_per_item], minlength=baskets)),
        has_other_lines=has_any(~lines.is_shuffled),
        is_transaction=has_any(lines.counts),
        is_credit_note=~has_any(~(lines.is_shuffled & lines.is_return)),
    )


def _generator(key: bytes, pool: int) -> np.random.Generator:
    seed = hmac.digest(key, b"pool %d" % pool, "sha256")
    return np.random.Generator(np.random.PCG64(int.from_bytes(seed, "little")))
