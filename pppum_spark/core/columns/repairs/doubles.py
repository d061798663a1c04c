"""Lowers numbers that were computed as doubles, so that they look like their neighbours."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from pppum_spark.core.data.decimals import CENTS

_NOISE = Fraction(1, 10**15)  # Relative. A few roundings of a double stay within it.
_SIMPLE = 10**6  # The largest denominator of a number that someone meant.


class Cut(NamedTuple):
    """A lowered line: its quantity before and after, its unit price, and its new amount."""

    before: Fraction
    after: Fraction
    price: Fraction
    amount: Fraction


def _spelled(number: float | Fraction) -> Fraction:
    return Fraction(repr(float(number)))


def _meant(number: Fraction) -> Fraction | None:
    """The simple fraction that the number is, but for a double's noise."""
    simple = number.limit_denominator(_SIMPLE)
    return simple if abs(simple - number) <= number * _NOISE else None


def lowered(quantity: Fraction, taken: Fraction) -> Fraction:
    """Plain subtraction would leave the noise of a larger number on a small one."""
    return _spelled((_meant(quantity) or quantity) - taken)


def _prices_behind(amount: float, quantity: float) -> list[float]:
    """The doubles that give exactly this amount when multiplied by the quantity."""
    price = amount / quantity
    near = (price, math.nextafter(price, 0), math.nextafter(price, math.inf))
    return [own for own in near if own * quantity == amount]


class Amounts:
    """Finds the unit prices behind line totals, from lines given as item, quantity and amount."""

    def __init__(self, lines: Iterable[tuple[str, str, str]]) -> None:
        # Several prices may explain one line. The item's other lines tell which was used.
        self._votes: dict[str, Counter[float]] = defaultdict(Counter)
        for item, quantity, amount in set(lines):
            self._votes[item].update(_prices_behind(float(amount), float(quantity)))

    def lowered(
        self, item: str, amount: Fraction, before: Fraction, after: Fraction
    ) -> tuple[Fraction, Fraction]:
        """The line's unit price, and its amount for the quantity `after`."""
        exact, cents = amount / before, 10**CENTS
        if (amount * cents).denominator == 1 and _SIMPLE % (_meant(exact) or exact).denominator:
            # Such as 3 for 10.00. That is money, which nobody computed from a unit price.
            return exact, Fraction(math.floor(exact * after * cents), cents)
        price = max(
            _prices_behind(float(amount), float(before)),
            key=lambda own: (self._votes[item][own], -len(repr(own))),
            default=float(exact),
        )
        return _spelled(price), _spelled(price * float(after))
