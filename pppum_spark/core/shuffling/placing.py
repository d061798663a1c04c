"""Where the shuffled lines stand in their new baskets, and how all lines are then numbered."""

from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.columns.repairs.line_numbers import Numbering, rank_of
from pppum_spark.core.columns.repairs.places import SortKey
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.shuffling.deal import Deal, Lines
from pppum_spark.errors import InputError

_NO_LINE = -1


class Places(NamedTuple):
    """An entry for each line. `anchor` and `donor` are lines that were in its new basket."""

    place: Ints  # From 1.
    anchor: Ints  # The line beside which it stands. One that stays is its own.
    donor: Ints  # The line from which it takes the basket's columns.


def sort_ranks(key: SortKey, cells: pa.Array) -> Ints:
    coded = cells.dictionary_encode(null_encoding="encode")
    values = [key.of(cell) for cell in coded.dictionary.to_pylist()]
    rank = {value: at for at, value in enumerate(sorted(set(values)))}
    return key.sign * ints([rank[value] for value in values])[coded.indices.to_numpy()]


def new_order(lines: Lines, deal: Deal, sorted_by: Sequence[Ints]) -> Ints:
    """All lines, basket by basket. A cell follows a sale and its discounts, or stands first.

    `sorted_by` has the `sort_ranks` of whatever the baskets are sorted by.
    """
    basket = deal.new_basket
    is_other_sale = lines.counts & ~lines.is_shuffled
    others = np.flatnonzero(~lines.is_shuffled)
    others = others[np.lexsort((deal.rank[others], basket[others]))]
    sales_so_far = np.zeros(len(basket), np.int64)
    sales_so_far[others] = _running_count(is_other_sale[others], basket[others])

    leaders = np.flatnonzero(lines.is_shuffled & (deal.leader == np.arange(len(basket))))
    gaps = np.bincount(basket[is_other_sale], minlength=basket.max() + 1) + 1
    sales_so_far[leaders] = deal.draw[leaders] % gaps[basket[leaders]]
    turn = np.where(lines.is_shuffled, deal.draw, -1)
    if sorted_by:  # The drawn gap then only breaks ties.
        both = np.concatenate([np.flatnonzero(is_other_sale), leaders])
        by = (turn, sales_so_far, *reversed(sorted_by), basket)
        both = both[np.lexsort([column[both] for column in by])]
        is_leader = lines.is_shuffled[both]
        sales_so_far[both[is_leader]] = _running_count(~is_leader, basket[both])[is_leader]
        turn[both[is_leader]] = np.flatnonzero(is_leader)
    return ints(np.lexsort((deal.rank, turn[deal.leader], sales_so_far[deal.leader], basket)))


def _running_count(flags: Flags, basket: Ints) -> Ints:
    """How many of a basket's entries so far are flagged. The baskets are sorted."""
    so_far = np.cumsum(flags)
    before_basket = ints(so_far - flags)[np.searchsorted(basket, basket)]
    return ints(so_far - before_basket)


def places_in(order: Ints, lines: Lines, deal: Deal) -> Places:
    basket = deal.new_basket[order]
    place = np.empty_like(order)
    place[order] = _running_count(np.ones(len(order), np.bool_), basket)

    stays = ~lines.is_shuffled
    first_line = _first_lines(lines, deal, np.ones(len(order), np.bool_), None)
    first_other = _first_lines(lines, deal, stays, first_line)
    first_other_sale = _first_lines(lines, deal, stays & lines.counts, first_other)

    last_stayer = np.maximum.accumulate(np.where(stays[order], np.arange(len(order)), _NO_LINE))
    follows_one = (last_stayer != _NO_LINE) & (basket[last_stayer] == basket)
    anchor = np.empty_like(order)
    anchor[order] = np.where(follows_one, order[last_stayer], first_other[basket])
    donor = np.where(stays, np.arange(len(order)), first_other_sale[deal.new_basket])
    return Places(place, anchor, ints(donor))


def _first_lines(lines: Lines, deal: Deal, among: Flags, otherwise: Ints | None) -> Ints:
    """Each basket's first such line in the source."""
    baskets = deal.old_basket.max() + 1
    first_row = np.full(baskets, lines.row.max())
    np.minimum.at(first_row, deal.old_basket[among], lines.row[among])
    is_first = among & (lines.row == first_row[deal.old_basket])
    first = np.full(baskets, _NO_LINE) if otherwise is None else otherwise.copy()
    first[deal.old_basket[is_first]] = np.flatnonzero(is_first)
    return first


def renumbered(
    order: Ints, deal: Deal, numbers: Sequence[str | None], numbering: Numbering, name: str
) -> list[str | None]:
    """Counts on from each basket's lowest number, as any hole would show where a line was.

    A line without a number, such as the postage, stays without one. `name` is the column's.
    """
    lowest: dict[int, str] = {}
    for basket, number in zip(deal.old_basket.tolist(), numbers):
        if number:
            lowest[basket] = min(lowest.get(basket, number), number, key=rank_of)

    @cache
    def after(number: str) -> str:
        if (following := numbering.after(number)) is None:
            raise InputError(
                f"Column {name!r} has no line number after {number[:80]!r}, so --renumber cannot "
                "number a shuffled line. Use --drop."
            )
        return following

    new_numbers = list(numbers)
    numbered = (line for line in order.tolist() if numbers[line])
    for basket, in_basket in groupby(numbered, deal.new_basket.tolist().__getitem__):
        last = None
        for line in in_basket:
            last = after(last) if last else lowest.get(basket)
            new_numbers[line] = last
    return new_numbers
