"""Tests a sample of staged rows for moves that make combinations which other rows never have."""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import find, ints
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.methods.move import combinations as c

ITEM = "item"
QUANTITY = "quantity"
PRICE = "price"

_FEWEST_ODD = 12
# Fewer will do if they are most of the moves, and chance is out of the question.
_FEWEST_GLARING = 3
_GLARING_TIMES_AS_OFTEN = 50
_MOST_SECTIONS = 100


class Lines(NamedTuple):
    """Staged lines, basket by basket and in the order of their rows."""

    basket: Ints
    origin: Ints  # The basket that a line came from. For most, that is their own.
    is_untouched: Flags  # Its basket had no edit, and is here whole.
    is_giver: Flags  # Its basket is here whole, and so are all that received its lines.
    counts: Flags
    item: Ints
    of_line: Mapping[str, Ints]  # These keep the order of their values. QUANTITY is among them.
    of_basket: Mapping[str, Ints]

    @property
    def is_from_giver(self) -> Flags:
        return np.isin(self.origin, self.basket[self.is_giver])

    @property
    def is_judged_arrival(self) -> Flags:
        return (self.origin != self.basket) & self.is_from_giver & self.counts


class Against(Enum):
    """What a line's column was compared with."""

    BASKET_COLUMN = auto()
    PARTNER = auto()
    OTHER_VALUES = auto()
    OTHER_PRICES = auto()
    RETURNS = auto()
    ROW_BEFORE = auto()


class Finding(NamedTuple):
    column: str
    against: Against
    basket_column: str | None
    baskets: int  # In which a move made an odd combination.
    moves: int


class _Pair(NamedTuple):
    column: str
    against: Against
    unedited: c.Combinations
    judged: Flags
    left: Ints
    right: Ints
    may_be_odd: Flags | bool = True
    basket_column: str | None = None


def standing_out(lines: Lines) -> list[Finding]:
    arrivals = lines.is_judged_arrival
    moves = len(np.unique(c.paired(lines.item, lines.basket)[arrivals]))
    if moves < _FEWEST_GLARING:
        return []
    findings = {}
    for pairs in (_with_basket_columns, _with_other_lines, _with_the_row_before):
        for pair in pairs(lines):
            if baskets := _odd_baskets(lines, pair, moves):
                name = pair.column, pair.against, pair.basket_column
                findings[name] = Finding(*name, baskets, moves)
    return list(findings.values())


def _odd_baskets(lines: Lines, pair: _Pair, moves: int) -> int:
    """How many there are, or 0 if that is no more than usual."""
    left = pair.left[pair.judged]
    usual_rate = pair.unedited.usual_rate(left)
    is_telling = c.can_tell(usual_rate)
    is_odd = pair.unedited.are_odd(left, pair.right[pair.judged]) & is_telling
    is_odd &= (pair.judged & pair.may_be_odd)[pair.judged]
    odd = len(np.unique(lines.basket[pair.judged][is_odd]))
    # The lines of one basket are no separate chances.
    baskets = np.unique(lines.basket[pair.judged][is_telling], return_inverse=True)[1]
    expected = (np.bincount(baskets, usual_rate[is_telling]).clip(max=1)).sum()
    is_frequent = odd >= max(_FEWEST_ODD, c.LEAST_SHARE * moves, c.TIMES_AS_OFTEN * expected)
    is_glaring = odd >= max(_FEWEST_GLARING, moves / 2, _GLARING_TIMES_AS_OFTEN * expected)
    return odd if is_frequent or is_glaring else 0


def _levels(lines: Lines) -> Ints:
    levels = np.zeros_like(lines.item)
    sales = lines.counts
    quantity = lines.of_line[QUANTITY]
    levels[sales] = c.price_levels(lines.item[sales], quantity[sales], lines.of_line[PRICE][sales])
    return levels


def _with_basket_columns(lines: Lines) -> Iterator[_Pair]:
    """An item and a store, a price and a week, a member's offer and a guest."""
    stayed = (lines.origin == lines.basket) & lines.counts
    arrivals = lines.is_judged_arrival
    baskets, first_line = np.unique(lines.basket, return_index=True)
    in_origin = first_line[find(baskets, lines.origin)]

    varying = {n: x for n, x in lines.of_line.items() if not c.follows_the_item(lines.item, x)}
    features = [(ITEM, lines.item), *c.line_features(lines.item, varying)]
    if PRICE in varying:
        features.append((PRICE, _levels(lines)))
    for basket_column, right in lines.of_basket.items():
        has_changed = right != right[in_origin]
        if not (has_changed & arrivals).any():
            continue
        for column, left in features:
            unedited = c.Combinations(lines.basket[stayed], left[stayed], right[stayed])
            against = Against.BASKET_COLUMN
            yield _Pair(
                column, against, unedited, arrivals, left, right, has_changed, basket_column
            )


def _with_other_lines(lines: Lines) -> Iterator[_Pair]:
    """A bundle's code and no partner, a discount and no sale. It undoes the moves to compare."""
    is_from_giver = lines.is_from_giver
    was_whole = lines.is_untouched | is_from_giver
    arrivals = lines.is_judged_arrival

    def pair(
        column: str, against: Against, left: Ints, before: Ints, now: Ints, among: Flags
    ) -> _Pair:
        unedited = c.Combinations(lines.origin[was_whole], left[was_whole], before[was_whole])
        judged = among & is_from_giver & (now != before)
        return _Pair(column, against, unedited, judged, left, now)

    both_times = lines.origin, lines.basket
    before, now = (_company_of_the_item(lines, basket) for basket in both_times)
    everywhere = np.ones_like(lines.counts)
    yield pair(ITEM, Against.RETURNS, ints(lines.counts), before, now, everywhere)

    for column, cells in lines.of_line.items():
        if column == PRICE:
            levels = _levels(lines)
            before, now = (np.sign(_sums(levels, basket) - levels) for basket in both_times)
            yield pair(column, Against.OTHER_PRICES, levels, before, now, arrivals & (now != 0))
        elif c.follows_the_item(lines.item, cells):
            before, now = (ints(_are_mixed(cells, basket)) for basket in both_times)
            yield pair(column, Against.OTHER_VALUES, cells, before, now, arrivals & (now > 0))
        elif column != QUANTITY:
            before, now = (ints(c.have_partners(x, lines.item, cells)) for x in both_times)
            kinds = c.kinds_of(cells)
            yield pair(column, Against.PARTNER, kinds, before, now, (kinds > 0) & (now == 0))


def _sums(values: Ints, group: Ints) -> Ints:
    """For each line, the sum over its group."""
    _, number = np.unique(group, return_inverse=True)
    return ints(np.bincount(number, values))[number]


def _company_of_the_item(lines: Lines, basket: Ints) -> Ints:
    """Whether the basket has a line of the item of the other sort: a sale, or none."""
    cell = c.paired(lines.item, basket)
    sales = _sums(ints(lines.counts), cell)
    others = _sums(ints(~lines.counts), cell)
    return ints(np.where(lines.counts, others, sales) > 0)


def _are_mixed(cells: Ints, basket: Ints) -> Flags:
    ones = np.ones_like(cells)
    return _sums(ones, c.paired(cells, basket)) < _sums(ones, basket)


def _with_the_row_before(lines: Lines) -> Iterator[_Pair]:
    """A line out of order, or between two that belong together."""
    has_row_before = lines.basket == np.roll(lines.basket, 1)
    arrivals = lines.is_judged_arrival
    judged = has_row_before & (arrivals | np.roll(arrivals, 1))
    untouched = has_row_before & lines.is_untouched
    items = len(np.unique(lines.item))

    def pair(column: str, left: Ints, right: Ints, may_be_odd: Flags) -> _Pair:
        unedited = c.Combinations(lines.basket[untouched], left[untouched], right[untouched])
        return _Pair(column, Against.ROW_BEFORE, unedited, judged, left, right, may_be_odd)

    for column, cells in {ITEM: lines.item, **lines.of_line}.items():
        if (c.by_frequency(cells) == 0).mean() > 0.5:  # Then any other value is a rare sight.
            continue
        previous = np.roll(cells, 1)
        step = np.sign(cells - previous)
        yield pair(column, np.zeros_like(cells), step, step != 0)

        is_first = np.zeros(len(cells), np.bool_)
        is_first[np.unique(c.paired(cells, lines.basket), return_index=True)[1]] = True
        comes_back = ~is_first & (step != 0)
        yield pair(column, cells, ints(comes_back), comes_back)

        # An item's neighbour may be the rest of a secret, so only wider sections are judged.
        is_section = len(np.unique(cells)) <= min(_MOST_SECTIONS, items / 4)
        if is_section and column not in (QUANTITY, PRICE):
            is_familiar = c.Counts(previous[untouched]).of(previous) >= _FEWEST_ODD
            yield pair(column, cells, previous, is_familiar)
