"""Finds values that follow the basket as a whole."""

from functools import cached_property

import numpy as np

from pppum_spark.core.columns.leaks import evidence as e
from pppum_spark.core.columns.leaks.evidence import Array, Pairs
from pppum_spark.core.columns.leaks.kinds import BASKET_TOTAL, FOLLOWS_BASKET, LINE_COUNT
from pppum_spark.core.columns.leaks.layout import SampleLines, neighbours, where
from pppum_spark.core.columns.leaks.parts import Part

_MOST_SUMS, _MOST_GROUPS = 40, 8


def per_basket(layout: SampleLines, part: Part) -> Part | None:
    """Returns the part as a figure if it repeats down a basket or stands only at one end."""
    labels, (a, b) = part.labels, layout.in_basket
    if not len(a):
        return None
    filled = labels >= 0 if part.numbers is None else np.abs(part.numbers) > 0
    filled_later, on_last = filled[b].sum(), filled[layout.last[layout.size > 1]].sum()
    rows = layout.first
    if on_last >= 3 and not filled[a].any():
        rows = layout.last
    elif filled_later and (labels[a] != labels[b]).mean() > 0.05 * (labels != labels[::-1]).mean():
        return None
    return Part(part.name, labels[rows], None if part.numbers is None else part.numbers[rows])


class OtherColumns:
    """What the other columns add to the judging of one.

    Those that vary by line may be summed into a total. Those whose value recurs in several baskets,
    such as the customer or the till, divide the baskets into `groups`.
    """

    def __init__(self, layout: SampleLines, columns: list[Part]) -> None:
        self.layout = layout
        figures = [(column, per_basket(layout, column)) for column in columns]
        self._addends = [c.numbers for c, f in figures if f is None and c.numbers is not None]
        groups = [f.labels for _, f in figures if f is not None]
        repeating = [g for g in groups if 1 < len(np.unique(g)) <= 0.9 * len(g)]
        self.groups = repeating[:_MOST_GROUPS]

    def may_show_more_than(self, wider: "OtherColumns") -> bool:
        """Whether leaving out some of the other's columns changed the groups or let in a sum."""
        return (
            len(wider._addends) > _MOST_SUMS
            or len(self.groups) != len(wider.groups)
            or not all(map(np.array_equal, self.groups, wider.groups))
        )

    @cached_property
    def sums(self) -> list[Array]:
        """Each basket's sums of the other columns, both as they are and times the quantity."""
        layout = self.layout
        return [
            total
            for numbers in self._addends[:_MOST_SUMS]
            for values in (numbers, numbers * layout.quantity)
            for total in layout.sums(values)
            # A flag's largest value is mostly its sum too, so only sums of several lines tell.
            if e.mostly((total != layout.largest(values))[layout.size > 1], 0.5)
        ]

    @cached_property
    def accounts(self) -> list[Pairs]:
        """Pairs each basket with the next one in the table, and with the next in each group."""
        order = np.arange(len(self.layout.size))
        return [neighbours(order, group) for group in (order * 0, *self.groups)]

    def is_trait(self, labels: Array) -> bool:
        """Whether a label stays with a customer, and so describes the buyer, not the basket."""
        kinds, total = len(np.unique(labels)), self.layout.totals[0]
        for group, pairs in zip(self.groups, self.accounts[1:]):
            # Baskets of about the same total would share a label under a rule too.
            differ = ~e.near(total[pairs[0]], total[pairs[1]], 0.1)
            a, b = where(pairs, differ & (group[pairs[0]] >= 0))
            if len(np.unique(group)) >= 3 * kinds and e.mostly(labels[a] == labels[b], 1, 5):
                rules = self.layout.by_figure
                # A group that itself follows the basket, such as equal points, excuses nothing.
                if not any(e.mostly(np.diff(group[r]) == 0, 0.45) for r, _ in rules):
                    return True
        return False


def stated_sum(layout: SampleLines, stated: Array, context: OtherColumns) -> str | None:
    """Looks for a figure that equals a count or a total, which even a few baskets show."""
    known = ~np.isnan(stated)
    rows = known & (layout.size > 1)
    if len(np.unique(stated[rows])) < 2:
        # A constant 2 fits every basket of two lines, so it must fit the other baskets too.
        fits = ((stated == n)[known] & (n[known] > 0) for n in layout.tallies)
        return LINE_COUNT if rows.sum() >= 8 and any(fit.all() for fit in fits) else None
    stated = stated[rows]
    if any(e.mostly(stated == n[rows], 0.95, 3) for n in layout.tallies):
        return LINE_COUNT
    for totals, at_least in ((layout.totals, 2), (context.sums, 5)):
        for total in (t[rows] for t in totals):
            if e.mostly(e.near(stated, total)[(total != 0) | (stated != 0)], 0.8, at_least):
                return BASKET_TOTAL
    return None


def _decided(layout: SampleLines, figure: Part, among: Array) -> bool:
    """Whether any cause of a basket decides the figure among the chosen baskets."""
    for rows, cause in layout.by_figure:
        rows, cause = rows[among[rows]], cause[among[rows]]
        numbers = None if figure.numbers is None else figure.numbers[rows]
        if e.is_function(figure.labels[rows], numbers, cause):
            return True
    return False


def _is_equal_for_equal_baskets(layout: SampleLines, stated: Array) -> bool:
    """So a total shows even where the job knows no prices."""
    rows = layout.mixed_baskets[~np.isnan(stated[layout.mixed_baskets])]
    a, b = neighbours(rows, layout.contents)
    by_chance = e.mostly(stated[rows[:-1]] == stated[rows[1:]], 0.25)
    return not by_chance and e.mostly(stated[a] == stated[b], 0.7, 10)


def kind_of(layout: SampleLines, figure: Part, context: OtherColumns) -> str | None:
    """Judges a figure. Exact matches come first, since they name the kind most precisely."""
    stated, everyone = figure.numbers, np.ones(len(layout.size), bool)
    if stated is not None:
        if kind := stated_sum(layout, stated, context):
            return kind
        known = ~np.isnan(stated)
        alike = (t for t in context.sums if abs(np.corrcoef(t[known], stated[known])[0, 1]) > 0.9)
        if known.sum() > 5 and any(e.is_linear(stated, t) for t in (*layout.totals, *alike)):
            return BASKET_TOTAL
        rows = known & (layout.size > 1)
        if len(np.unique(stated[rows])) > 2 and any(
            e.mostly(e.near(stated, extreme)[rows], 0.95, 6) for extreme in layout.extremes
        ):
            return FOLLOWS_BASKET
    if figure.labels.min() == figure.labels.max() or context.is_trait(figure.labels):
        return None
    if _decided(layout, figure, everyone):
        return FOLLOWS_BASKET
    if stated is not None:
        rows = layout.mixed_baskets[known[layout.mixed_baskets]]
        if e.roughly_proportional(stated, layout.totals[0], (rows[:-1], rows[1:])):
            return BASKET_TOTAL
        if any(e.ranks_agree(stated[r][known[r]], by[known[r]]) for r, by in layout.by_figure):
            return FOLLOWS_BASKET
        if _is_equal_for_equal_baskets(layout, stated):
            return FOLLOWS_BASKET
    # A rule may differ by country or by membership, so try the largest such group alone.
    subsets = (
        group == np.bincount(group + 1).argmax() - 1 for group in context.groups if group.max() < 6
    )
    found = any(among.sum() >= 50 and _decided(layout, figure, among) for among in subsets)
    return FOLLOWS_BASKET if found else None


def is_share(layout: SampleLines, numbers: Array) -> bool:
    """Whether each basket's lines add up to the same amount, which a deletion would spoil."""
    sums = layout.sum(numbers)[layout.sum(np.abs(numbers) > 0) > 1]
    shares = np.unique(numbers[numbers > 0])
    # Numbers that are all about the same, such as years, have steady sums without being shares.
    if len(shares) < 6 or len(sums) < 6 or shares[-1] < 2 * shares[0]:
        return False
    usual = np.median(sums)
    return bool(shares[-1] <= 1.1 * usual) and e.mostly(np.abs(sums / usual - 1) < 0.021, 0.9)


def place_in_basket(layout: SampleLines, part: Part) -> bool:
    """Whether the part singles out a basket's first, last or largest line."""
    several = layout.size[layout.basket] > 1
    labels = part.labels[several]
    for mark in (mark[several] for mark in layout.marks):
        if 6 <= mark.sum() <= len(mark) - 6:
            usual = np.bincount(labels[~mark] + 1).argmax() - 1
            missed, stray = (labels[mark] == usual).mean(), (labels[~mark] != usual).mean()
            if missed <= 0.1 and stray <= 0.02:
                return True
    return False
