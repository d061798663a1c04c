"""Scores the columns that could be a line's item, its name, its quantity and its value."""

from collections.abc import Sequence
from itertools import islice

from pppum_spark.core.columns.roles import names
from pppum_spark.core.columns.roles.cells import MOST, Column

_ENOUGH = 0.9
_MANY_ITEMS = 12
_MOST_TOTALS = 12  # Each comparison takes a while, and a table may have hundreds of figures.
_FIGURES = (names.QUANTITY, names.UNIT_PRICE, names.AMOUNT, names.COST, names.NO_VALUE)


def items(columns: Sequence[Column], baskets: Column) -> list[tuple[Column, bool]]:
    """The candidates, the likeliest first, and whether each is likely enough to be taken."""
    labels = [
        c
        for c in columns
        if c.distinct > 1
        and not (c.is_date or c.is_time or c.numbers_the_lines(baskets))
        and (not c.is_money or (c.is_called(names.ITEM) and c.share(r"^[\d.]+$") >= MOST))
    ]

    def score(column: Column) -> float:
        apart = column.apart_in(baskets)
        found = 0.35 if apart is None else apart
        found += 0.1 * (1 - 1 / column.lines_each) if column.repeats else -0.6
        found -= (column.filled < MOST) * (1.3 - column.filled) + 2 * column.is_money
        if not column.is_numeric or _is_code(column):
            found += 0.2
        elif apart is not None:
            found -= 1 - apart  # Small numbers that meet in a basket are more likely counts.
        found -= 0.04 * column.share(" ")  # A code is steadier than the name beside it.
        if column.is_called(names.ITEM):
            return found + 0.7 - 0.06 * names.rank(column.name, names.ITEM) - 0.5 * (apart == 0)
        is_figure = column.is_numeric and column.is_called(*_FIGURES)
        if is_figure or column.is_called(names.TRAIT, names.CUSTOMER, names.STORE):
            return found - 0.3
        return found + 0.25 * column.is_called(names.ANY_NAME, names.ANY_CODE)

    scores = {column: score(column) for column in labels}
    ranked = sorted(labels, key=lambda column: -scores[column])
    return [(c, scores[c] >= _ENOUGH or c.is_called(names.ITEM)) for c in ranked]


def _is_code(column: Column) -> bool:
    widths = column.stated.str.len()
    return bool(
        widths.min() >= 4 and widths.max() - widths.min() <= 2 and column.share("00$") < 0.3
    )


def _numbers_the_items(column: Column, item: Column) -> bool:
    """Among many items, some share a price, and most prices end in 0, 5 or 9."""
    is_one_each = column.distinct >= _MANY_ITEMS and column.fixes(item) >= MOST
    return is_one_each and column.share("[059]$") < 0.6


def item_name(columns: Sequence[Column], item: Column) -> Column | None:
    def is_name(column: Column) -> bool:
        if column.distinct < 2 or column.is_numeric or column.is_date:
            return False
        if column.is_called(names.ITEM_NAME):
            return item.fixes(column) >= 0.5 or column.apart_in(item) is None
        is_wordier = column.stated.str.len().mean() > item.stated.str.len().mean()
        is_own = column.fixes(item) >= MOST and (is_wordier or item.is_numeric)
        is_told = column.is_called(names.ANY_NAME) and not column.is_called(names.TRAIT)
        return item.fixes(column) >= MOST and (is_own or is_told) and column.share("[0-9]") < MOST

    ranks = (*names.ITEM_NAME, *names.ANY_NAME)
    return min(filter(is_name, columns), key=lambda c: names.rank(c.name, ranks), default=None)


def figures(columns: Sequence[Column], baskets: Column, item: Column) -> list[Column]:
    """The columns with a number for each line."""
    return [
        c
        for c in columns
        if c.is_numeric
        and not c.is_date
        and (c.is_called(names.QUANTITY) or len(c.stated) >= len(item.stated) / 2)
        and (c.is_called(names.QUANTITY) or not c.is_of_the_basket(baskets, item))
        and not c.numbers_the_lines(baskets)
    ]


def quantity(columns: Sequence[Column], item: Column) -> Column | None:
    def score(column: Column) -> float:
        numbers, is_fixed = column.numbers.dropna(), item.fixes(column) >= MOST
        found = 0.0
        if column.is_called(names.QUANTITY):
            found = 1.1 - 0.02 * names.rank(column.name, names.QUANTITY) - 0.3 * is_fixed
        elif column.is_called(names.TRAIT, names.ANY_CODE, names.NO_COUNT):
            found = -0.5
        if is_fixed or column.is_money or (numbers > 0).mean() < 0.8 or numbers.median() > 50:
            return found
        # People mostly buy one of a thing, and what they pay grows with the number.
        counts = numbers.value_counts()
        found += _ENOUGH * (len(counts) > 1 and counts.get(1, 0) >= 0.6 * counts.max())
        larger = (c for c in columns if c.is_money or c.numbers.median() > numbers.median())
        return found + any(c.grows(column, item) for c in islice(larger, _MOST_TOTALS))

    scores = {column: score(column) for column in columns}
    likely = [c for c in columns if scores[c] >= _ENOUGH or c.is_called(names.QUANTITY)]
    return max(likely, key=lambda column: scores[column], default=None)


def is_total(column: Column, units: Column | None, item: Column) -> bool:
    """Whether the figure is for the whole line, and not for one unit."""
    if (grows := column.grows(units, item)) is not None:
        return grows
    if units is None or column.is_called(names.AMOUNT, names.UNIT_PRICE, names.PER_UNIT):
        return column.is_called(names.AMOUNT)
    # No item came twice, but a total still divides by its quantity.
    rests = ((column.numbers * 100).round() % units.numbers)[units.numbers > 2]
    if len(rests) >= 8 and column.is_money and not column.is_called(names.PROFIT):
        return bool((rests == 0).mean() >= MOST)
    return column.is_called(names.PROFIT, names.PER_LINE)


def value(columns: Sequence[Column], units: Column | None, item: Column) -> Column | None:
    patterns = (*names.UNIT_PRICE, *names.AMOUNT)

    def is_value(column: Column) -> bool:
        if column.is_called(patterns, names.COST):
            return True
        if column.is_called(names.QUANTITY):  # The true quantity was found under another name.
            return column.is_money and item.fixes(column) >= MOST
        if column.is_called(names.NO_VALUE, names.TRAIT, names.ANY_CODE):
            return False
        if column.grows(units, item):
            return True
        is_paid = (column.numbers > 0).mean() >= 0.8
        # Whole prices show only by keeping to their item, as its code and its aisle do too.
        is_listed = units is not None and item.fixes(column) >= MOST and not _is_code(column)
        is_listed &= not (column.is_called(names.ITEM) or _numbers_the_items(column, item))
        return bool(is_paid and (column.is_money or is_listed))

    def doubt(column: Column) -> tuple[int, bool, float]:
        # The price is more than the cost, the tax and the discount.
        each = column.numbers
        if units and is_total(column, units, item):
            each = each / units.numbers.where(units.numbers > 0)
        is_sure = column.is_money or column.is_called(names.COST) or column.grows(units, item)
        is_sure = is_sure or any(other.is_money and column.goes_with(other) for other in found)
        return names.rank(column.name, patterns), not is_sure, -round(each.median(), 2)

    found = [column for column in columns if is_value(column)]
    prices = [c for c in found if not c.is_called(names.OWN_COST, names.PROFIT)]
    costs = [c for c in found if c not in prices]
    # Some shops call their price a cost, so one counts unless another figure is larger.
    least = max((c.numbers.median() for c in costs if c.is_called(names.COST)), default=0)
    prices = [c for c in prices if c.is_called(patterns) or c.numbers.median() >= least]
    return min(prices or costs, key=doubt, default=None)
