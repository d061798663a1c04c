"""Finds the columns from which a recipient could work out a value column that stays private.

It tries the usual arithmetic of a shop on a sample: copies, multiples, profits, margins, markups,
and their sums over a basket. A figure that merely hints at the value passes.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from pppum_spark.core.columns.leaking_columns import Sample
from pppum_spark.core.columns.leaks.evidence import Array
from pppum_spark.core.columns.leaks.parts import inner_parts, whole_cell

_MOST_LINES, _MOST_FIGURES = 1000, 30
_FEWEST_LINES, _FEWEST_FOR_A_FACTOR, _NEARLY_ALL = 3, 5, 0.9


class _NumericPart(NamedTuple):
    column: str | None  # None for a value column that the job reads.
    part: str
    numbers: Array


def giving_away(
    sample: Sample, private: pd.Series, rest: Sequence[pd.Series], known: Sequence[pd.Series]
) -> dict[str, str]:
    """The leaking columns, each with the part of the cell that leaks, or "" for the whole cell.

    `private` is each line's total in the private column, and `rest` that in the other value
    column, if there is one. `known` is the same, but only if that column is released.
    """
    lines = sample.lines
    counts = lines.counts.to_numpy(bool) & private.notna().to_numpy()
    at = np.flatnonzero(counts)[:: 1 + int(counts.sum()) // _MOST_LINES]
    figures = [f._replace(numbers=f.numbers[at]) for f in islice(_figures(sample), _MOST_FIGURES)]
    quantity = lines.quantity.to_numpy(float)[at]
    public = [_NumericPart(None, "", total.to_numpy(float)[at] / quantity) for total in known]
    of_lines = [private, *((total - private).abs() for total in rest)]
    of_baskets = [private, *(total - private for total in rest)]
    units = [total.to_numpy(float)[at] / quantity for total in of_lines]
    sums = [total.groupby(lines.key).transform("sum").to_numpy(float)[at] for total in of_baskets]
    found: dict[str, str] = {}
    with np.errstate(all="ignore"):
        for figure in figures:
            alone = (np.abs(figure.numbers), np.abs(figure.numbers) / quantity)
            if any(_is_multiple(x, np.abs(unit), public) for x in alone for unit in units) or any(
                _explains(np.abs(figure.numbers), np.abs(total)) for total in sums
            ):
                found.setdefault(str(figure.column), figure.part)
        others = [figure for figure in figures if figure.column not in found]
        per_unit = [figure._replace(numbers=figure.numbers / quantity) for figure in others]
        # Pairs with the released value go first, so that no innocent partner gets the blame.
        pairs = permutations([*public, *others, *per_unit], 2)
        for one, other in sorted(pairs, key=lambda pair: all(f.column for f in pair)):
            is_open = one.column not in found and other.column not in found
            if is_open and _combine_to(one.numbers, other.numbers, units[0]):
                found |= {f.column: f.part for f in (one, other) if f.column}
    return found


def _figures(sample: Sample) -> Iterator[_NumericPart]:
    """Whole cells first, as there is a limit to how many are tried."""
    cells = {column: whole_cell(texts) for column, texts in sample.others.items()}
    for column, (whole, _) in cells.items():
        if whole.numbers is not None:
            yield _NumericPart(column, "", whole.numbers)
    for column, (whole, distinct) in cells.items():
        for part in inner_parts(whole, distinct, ()):
            if part.numbers is not None:
                yield _NumericPart(column, part.name, part.numbers)


def _near(guess: Array, value: Array) -> Array:
    """But for rounding to cents, or to a whole percent."""
    return np.abs(guess - value) <= 0.011 + 0.01 * np.abs(value)


def _explains(guess: Array, value: Array) -> bool:
    """Whether the guess is right for nearly all the distinct values, where there is a guess."""
    usable = np.isfinite(guess) & np.isfinite(value)
    hits, value = _near(guess, value)[usable], value[usable]
    if hits.sum() < _FEWEST_LINES or hits.mean() < 0.5:
        return False
    by_value = pd.Series(hits).groupby(value.round(4)).mean()
    return len(by_value) > 1 and bool(by_value.mean() >= _NEARLY_ALL)


def _is_multiple(numbers: Array, value: Array, public: Sequence[_NumericPart]) -> bool:
    """As a tax is, or the value in another currency."""
    if _explains(numbers, value):
        return True
    # A multiple of the released value tells nothing that the value itself does not.
    return _is_in_step(numbers, value) and not any(_is_in_step(numbers, f.numbers) for f in public)


def _is_in_step(numbers: Array, value: Array) -> bool:
    usable = np.isfinite(numbers / value) & (numbers != 0)
    if len(np.unique(numbers[usable].round(4))) < _FEWEST_FOR_A_FACTOR:
        return False
    factor = np.median((numbers / value)[usable])
    # Where cents are coarse for the numbers, any small ones would pass as near.
    is_fine = np.median(np.abs(numbers[usable])) >= 0.1
    return bool(is_fine) and _explains(np.where(usable, value * factor, np.nan), numbers)


def _combine_to(a: Array, b: Array, value: Array) -> bool:
    """Whether `b` is a discount, profit, margin or markup that leads from `a` to the value."""
    needs_b = ~_near(a, value) & np.isfinite(a + b)
    a, b, value = a[needs_b], b[needs_b], value[needs_b]
    shares = (b, b / 100)
    guesses = [a + b, a - b]
    guesses += [x for s in shares for x in (a * s, a / s, a * (1 - s), a / (1 - s))]
    guesses += [x for s in shares for x in (a * (1 + s), a / (1 + s))]
    return needs_b.mean() >= 0.05 and any(_explains(guess, value) for guess in guesses)
