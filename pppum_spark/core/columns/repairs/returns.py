"""Pairs one customer's returns of one item with the sales that they cancel."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

Quantities = Sequence[Fraction]  # In order of time. Sales are positive and returns negative.


def cancellations(quantities: Quantities) -> Iterator[tuple[int, int, Fraction]]:
    """Yields a return's index, a sale's index, and how many of that sale's units came back.

    A return cancels the latest earlier sale of just its size if there is one, and otherwise the
    latest earlier sales. What is left over belongs to a sale before the table begins.
    """
    left = list(quantities)
    sales: list[int] = []
    by_size: dict[Fraction, list[int]] = defaultdict(list)
    for at, quantity in enumerate(quantities):
        if quantity > 0:
            sales.append(at)
            by_size[quantity].append(at)
            continue
        owed, alike = -quantity, by_size[-quantity]
        while alike and left[alike[-1]] != owed:
            alike.pop()
        candidates = alike or sales
        while owed and candidates:
            sale = candidates[-1]
            if units := min(owed, left[sale]):
                yield at, sale, units
            owed, left[sale] = owed - units, left[sale] - units
            if not left[sale]:
                candidates.pop()


def netted(quantities: Quantities) -> list[Fraction]:
    """The quantities once each return and its sale have cancelled each other."""
    left = list(quantities)
    for back, sale, units in cancellations(quantities):
        left[back], left[sale] = left[back] + units, left[sale] - units
    return left


def followed(quantities: Quantities, taken: Quantities) -> list[Fraction]:
    """The quantities with each return cut to what remains of its sale, which loses `taken`."""
    result, remaining = list(quantities), [q - cut for q, cut in zip(quantities, taken)]
    for back, sale, units in cancellations(quantities):
        covered = min(units, remaining[sale])
        remaining[sale] -= covered
        result[back] += units - covered
    return result
