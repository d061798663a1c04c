"""Finds values that follow their own line's quantity, and would show it after it is lowered."""

import numpy as np

from pppum_spark.core.columns.leaks import evidence as e
from pppum_spark.core.columns.leaks.evidence import Array, Pairs
from pppum_spark.core.columns.leaks.kinds import FOLLOWS_LINE, LINE_TOTAL
from pppum_spark.core.columns.leaks.layout import SampleLines, where
from pppum_spark.core.columns.leaks.parts import Part


def is_copy(layout: SampleLines, numbers: Array) -> bool:
    """Whether the numbers repeat the value or the quantity, which even a few lines show."""
    several = layout.counts & ~np.isnan(numbers) & (layout.quantity != 1) & (layout.value > 0)
    if e.mostly(e.near(numbers, layout.value)[several], at_least=3):
        return True
    # A constant 2 would match too, in a shop where hardly anybody buys more than two.
    varies = np.nanmin(numbers, initial=np.inf) < np.nanmax(numbers, initial=-np.inf)
    return bool(varies) and e.mostly((numbers == layout.quantity)[several], 0.95, 5)


def _filled(numbers: Array, pairs: Pairs) -> Pairs:
    """Keeps the pairs in which neither number is zero or missing."""
    return where(pairs, np.abs(numbers[pairs[0]] * numbers[pairs[1]]) > 0)


def _in_proportion(numbers: Array, cause: Array, a: Array, b: Array) -> Array:
    """Which pairs of numbers have the same ratio as their causes, but for rounding."""
    one, other = numbers[a] * cause[b], numbers[b] * cause[a]
    slack = 0.0051 * (np.abs(cause[a]) + np.abs(cause[b])) + 0.001 * np.abs(one)
    return (np.abs(one - other) <= slack) & (numbers[a] != numbers[b])


def _scales(numbers: Array, cause: Array, pairs: Pairs, share: float) -> bool:
    """Whether at least this share of the pairs is in proportion to the cause.

    Small whole numbers often fit by chance, but then they fit the cause's inverse just as often.
    """
    a, b = _filled(numbers, pairs)
    fits = _in_proportion(numbers, cause, a, b)
    if e.mostly(fits, 1, 5):
        return True
    return e.mostly(fits, share) and e.outweighs(fits, _in_proportion(numbers, 1 / cause, a, b), 6)


def _settled_by_quantity(labels: Array, equal: Pairs, unequal: Pairs) -> bool:
    """Whether lines of one item agree when their quantities do, and otherwise often differ."""
    (few, ties), (many, others) = (
        (int((labels[a] != labels[b]).sum()), len(a)) for a, b in (equal, unequal)
    )
    if not ties or not many or few / ties > 0.05 * many / others:
        return False
    # Pairs overlap, so one odd line spoils two of them.
    return e.surprise(many, many + few, others / (others + ties)) >= 1.5 * e.ENOUGH


def _moves_along(numbers: Array, quantity: Array, pairs: Pairs) -> bool:
    """Whether the larger quantity of a pair nearly always has the larger number, or the smaller."""
    a, b = where(pairs, ~np.isnan(numbers[pairs[0]] + numbers[pairs[1]]))
    sign = np.sign(numbers[b] - numbers[a]) * np.sign(quantity[b] - quantity[a])
    return e.mostly(sign != 0, 0.5) and (
        e.outweighs(sign > 0, sign < 0, 12) or e.outweighs(sign < 0, sign > 0, 12)
    )


def kind_of(layout: SampleLines, part: Part, is_rescaled: bool = False) -> str | None:
    """Judges a part that varies by line, from the strictest test to the loosest."""
    labels, numbers = part.labels, part.numbers
    # Each of these is a cause, with the pairs of lines on which to compare the part with it.
    scalings = [(layout.value, pairs) for pairs in layout.unequal]
    scalings += [(layout.quantity, unequal) for _, unequal in layout.alike]
    # A tax or a cost has its own rate for each item, whatever the price was that day.
    strict = [*scalings, (layout.value, layout.alike[0][1])]
    # The margin lets --rescale, once advised, pass on the table's other samples too.
    share = 0.8 if is_rescaled else 0.9
    if numbers is not None and any(_scales(numbers, *by, share) for by in strict):
        return LINE_TOTAL
    if any(_settled_by_quantity(labels, *pairs) for pairs in layout.alike) or any(
        e.is_function(labels[rows], None if numbers is None else numbers[rows], size)
        for rows, size in layout.by_size
    ):
        return FOLLOWS_LINE
    if numbers is None:
        return None
    # Under varying discounts, only the pairs that share a discount are in proportion.
    if any(_scales(numbers, *by, 0.12) or e.roughly_proportional(numbers, *by) for by in scalings):
        return LINE_TOTAL
    moves = any(_moves_along(numbers, layout.quantity, unequal) for _, unequal in layout.alike)
    return FOLLOWS_LINE if moves else None
