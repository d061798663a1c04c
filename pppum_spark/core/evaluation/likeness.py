"""Tells a release that was edited from one whose columns are not the source's.

Edits lower, delete or move a minority of the lines. A wrong column changes most of them.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

FEW = 5  # So many odd lines may be edits, however small the table is.
_ROUNDING = 0.02


class SampledLine(NamedTuple):
    key: str
    item: str
    quantity: float
    prices: tuple[float, ...]  # The value and the cost of one unit, where the table has them.
    order: Any = None


Cells = dict[tuple[str, str], list[SampledLine]]


def _many(flags: Iterable[bool], share: float = 0.5) -> bool:
    found = list(flags)
    return sum(found) > max(FEW, share * len(found))


def _cells(lines: Sequence[SampledLine]) -> Cells:
    cells = defaultdict(list)
    for line in lines:
        cells[line.key, line.item].append(line)
    return dict(cells)


def _baskets(cells: Cells) -> list[frozenset[str]]:
    baskets = defaultdict(set)
    for key, item in cells:
        baskets[key].add(item)
    return [frozenset(items) for items in baskets.values()]


def odd_role(
    source: Sequence[SampledLine],
    release: Sequence[SampledLine],
    is_whole: bool,
    keyed: bool = True,
) -> str | None:
    """What in the release cannot be the source's. Unless `is_whole`, both are samples by key."""
    before, after = _cells(source), _cells(release)
    shared = [cell for cell in after if keyed and cell in before]
    if keyed and 2 * len(shared) < len(after):  # New keys would keep the baskets.
        known, shared = set(_baskets(before)), []
        if (
            is_whole
            and len(after) <= len(before)
            and _many(b not in known for b in _baskets(after))
        ):
            return "transaction keys"
    if _many(_odd_prices(source, release, {cell: before[cell] for cell in shared}, is_whole)):
        return "values"

    def units(lines: list[SampledLine]) -> float:
        return sum(line.quantity for line in lines)

    # Renumbered keys can meet the source's by chance, but then many of their items do not.
    if 10 * len(shared) < 9 * len(after):
        return None
    if _many((units(after[c]) > units(before[c]) * (1 + _ROUNDING) for c in shared), 0.25):
        return "quantities"
    times = {c[0]: (before[c][0].order, after[c][0].order) for c in shared}
    ranked = sorted(pair for pair in times.values() if None not in pair)
    return "dates" if _many((b[1] < a[1] for a, b in pairwise(ranked)), 0.25) else None


def _odd_prices(
    source: Sequence[SampledLine], release: Sequence[SampledLine], shared: Cells, is_whole: bool
) -> Iterable[bool]:
    """Each line is held to the prices of its item in its transaction, or else anywhere."""

    def ranges(lines: list[SampledLine]) -> list[tuple[float, float]]:
        return [(min(own), max(own)) for own in zip(*(line.prices for line in lines))]

    by_item = defaultdict(list)
    for line in source:
        by_item[line.item].append(line)
    anywhere = {item: ranges(own) for item, own in by_item.items() if is_whole or len(own) > FEW}
    own_ranges = {cell: ranges(own) for cell, own in shared.items()}
    for line in release:
        if known := own_ranges.get((line.key, line.item)) or anywhere.get(line.item):
            yield any(
                not low - _ROUNDING * abs(low) <= price <= high + _ROUNDING * abs(high)
                for price, (low, high) in zip(line.prices, known)
            )
