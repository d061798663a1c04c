"""Finds values that continue from one row to the next: numbering and running totals."""

import numpy as np

from pppum_spark.core.columns.leaks import evidence as e
from pppum_spark.core.columns.leaks import kinds
from pppum_spark.core.columns.leaks.evidence import Array, Pairs
from pppum_spark.core.columns.leaks.layout import SampleLines, neighbours, where


def _steps(numbers: Array, pairs: Pairs) -> Array:
    steps = numbers[pairs[1]] - numbers[pairs[0]]
    return steps[~np.isnan(steps)]


def _even(steps: Array, share: float, at_least: int) -> bool:
    """Whether this share of the steps has one and the same size, other than zero."""
    if len(steps) < at_least:
        return False
    usual = np.median(steps)
    return bool(usual) and e.mostly(np.abs(steps - usual) < 1e-6, share)


def _starts_every_basket(layout: SampleLines, numbers: Array) -> bool:
    """Whether every basket has the least number, which chance would leave out of many."""
    is_least = numbers == np.nanmin(numbers)
    lacking = (layout.sum(is_least) == 0).sum()
    lacking_by_chance = ((1 - is_least.mean()) ** layout.size).sum()
    return bool(lacking_by_chance >= 20 and lacking <= 0.05 * lacking_by_chance)


def numbering(layout: SampleLines, numbers: Array, table_rows: int) -> str | None:
    """Looks for line numbers, which take even steps in a basket, and ids that fill a range."""
    known = np.flatnonzero(~np.isnan(numbers))
    distinct = np.unique(numbers[known])
    if len(distinct) < 2:
        return None
    unique, steps = len(distinct) >= 0.95 * len(known), _steps(numbers, layout.in_basket)
    # A few small numbers can fill a range by chance, so few ids must also stand in order.
    if (
        len(distinct) >= max(5 if (steps == 1).all() else 12, 0.95 * len(numbers))
        and np.ptp(distinct) < 1.25 * table_rows
        and (len(steps) or len(numbers) < table_rows)
        and (distinct % 1 == 0).all()
    ):
        return kinds.ROW_ID
    even = _even(steps, 1, 4) or _even(steps, 0.8, 8)
    # The file may be sorted by something else than the line number.
    if not even and e.mostly(steps != 0):
        order = known[np.lexsort((numbers[known], layout.basket[known]))]
        steps = _steps(numbers, neighbours(order, layout.basket))
        starts = layout.largest(-numbers)
        starts = starts[~np.isnan(starts)]
        same_start = e.mostly(starts == np.median(starts), 0.9)
        even = _even(steps, 0.8, 5 if same_start else 30)
    if not even:
        return kinds.LINE_NUMBER if _starts_every_basket(layout, numbers) else None
    runs_on = unique and len(layout.size) > 1 and np.median(np.abs(steps)) == 1
    return kinds.ROW_ID if runs_on else kinds.LINE_NUMBER


def _accumulates(numbers: Array, amounts: Array, pairs: Pairs, share: float) -> bool:
    """Whether the numbers move on by each row's amount, as a running sum does.

    A true sum always steps by the amount at the same end of a pair, whereas chance matches both
    ends equally often. So a small share of matches will do, as in a sample that lacks most rows.
    """
    a, b = pairs
    steps = np.abs(numbers[b] - numbers[a])
    if not e.mostly(steps > 0, 0.5):
        return False
    after, before = (e.near(steps, np.abs(amounts[end]), 0) for end in (b, a))
    return any(
        (e.mostly(one, 1, 6) and not other.all())
        or (e.mostly(one, share) and e.outweighs(one, other, 4))
        for one, other in ((after, before), (before, after))
    )


def _at_a_rate(numbers: Array, amounts: Array, pairs: Pairs) -> bool:
    """Whether the numbers move one way in steps that grow with the amounts, as points do."""
    a, b = where(pairs, ~np.isnan(numbers[pairs[0]] + numbers[pairs[1]]))
    steps = numbers[b] - numbers[a]
    if len(steps) < 12 or not (e.mostly(steps >= 0, 0.9) or e.mostly(steps <= 0, 0.9)):
        return False
    some = slice(None, None, len(steps) // 500 + 1)
    orders = ((amounts[end][some], np.argsort(amounts[end][some])) for end in (a, b))
    return any(e.ranks_agree(steps[some][order], size[order]) for size, order in orders)


def _runs_down(numbers: Array, layout: SampleLines) -> bool:
    """Whether the numbers fall with each sale of an item, as its stock does.

    A thin sample hides the exact steps. Dates in a file that is sorted newest first fall too, but
    they do so for all items together.
    """
    known = layout.in_file[~np.isnan(numbers[layout.in_file])]
    return (
        e.mostly(_steps(numbers, layout.in_item) < 0, 0.9, 50)
        and e.mostly(np.diff(numbers[known]) > 0, 0.25)
        and np.corrcoef(numbers[known], np.arange(len(known)))[0, 1] > -0.9
    )


def running_total(layout: SampleLines, numbers: Array, accounts: list[Pairs]) -> str | None:
    """Looks for a sum that runs over the lines of a basket, an item or one of the `accounts`."""
    for amounts, kind in ((layout.value, kinds.BASKET_TOTAL), (layout.quantity, kinds.LINE_COUNT)):
        if _accumulates(numbers, amounts, layout.in_basket, 0.5) or _at_a_rate(
            numbers, amounts, layout.in_basket
        ):
            # A sum that starts afresh in each basket begins within one step of zero.
            starts = -layout.largest(-np.abs(numbers))
            widest = layout.largest(np.abs(np.diff(numbers, prepend=0)) * (layout.position > 0))
            fresh = np.nanmedian(starts) <= 1.5 * np.nanmedian(widest[layout.size > 1])
            return kind if fresh else kinds.FOLLOWS_LINE
    across = [layout.in_item, *((layout.last[a], layout.first[b]) for a, b in accounts)]
    found = any(
        _accumulates(numbers, amounts, pairs, 0.02)
        for pairs in across
        for amounts in (layout.quantity, layout.value)
    )
    return kinds.FOLLOWS_LINE if found or _runs_down(numbers, layout) else None


def is_balance(layout: SampleLines, stated: Array, accounts: list[Pairs]) -> bool:
    """Whether a figure moves on by each basket's total or count, as an account's balance does."""
    return any(
        _accumulates(stated, amounts, pairs, 0.02) or _at_a_rate(stated, amounts, pairs)
        for pairs in accounts
        for amounts in (layout.totals[0], layout.sum(layout.quantity), layout.tallies[0])
    )
