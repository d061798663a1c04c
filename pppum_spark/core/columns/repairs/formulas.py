"""Finds how a basket's total or count was worked out, and works it out again after an edit."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from pppum_spark.core.columns.repairs.columns import FIRST, LAST

EVERY, RUNNING = "every", "running"
Numbers = Mapping[str, pd.Series]  # Other columns, as numbers in the order of the lines.


class Formula(NamedTuple):
    """A stated figure is `factor` times a sum over the basket's lines, plus `constant`."""

    addend: str  # "value", "quantity", "lines", "items", or the name of another column.
    per_unit: bool  # Whether that other column is multiplied by the quantity.
    counting_only: bool  # Whether returns and the like are left out.
    rows: str  # Where the figure stands: FIRST, LAST, EVERY row, or RUNNING down them.
    factor: float = 1.0
    constant: float = 0.0

    def holds(self, lines: pd.DataFrame) -> pd.Series:
        if self.rows in (FIRST, LAST):
            end = "min" if self.rows == FIRST else "max"
            return lines.row == lines.groupby("key").row.transform(end)
        return pd.Series(True, lines.index)

    def result(self, lines: pd.DataFrame, numbers: Numbers) -> pd.Series:
        """For each line, the part of the figure that the basket decides."""
        lines = lines.sort_values("row")
        if self.addend in numbers:
            addends = numbers[self.addend].reindex(lines.index)
            addends = addends * (lines.quantity if self.per_unit else 1)
        elif self.addend == "items":
            addends = 1.0 - lines.duplicated(["key", "item", *["counts"] * self.counting_only])
        else:
            addends = lines.assign(lines=1.0)[self.addend]
        by_basket = (addends.fillna(0) * (lines.counts | (not self.counting_only))).groupby(
            lines.key
        )
        sums = by_basket.cumsum() if self.rows == RUNNING else by_basket.transform("sum")
        return self.factor * sums.sort_index() + self.constant


def _candidates(lines: pd.DataFrame, others: Numbers, lone: str | None) -> Iterator[Formula]:
    addends = [(name, False) for name in ("value", "lines", "items", "quantity")]
    addends += product(others, (False, True))
    counting = (False,) if lines.counts.all() else (False, True)
    for addend, only, rows in product(addends, counting, [lone] if lone else [EVERY, RUNNING]):
        yield Formula(*addend, only, rows)


def _line(
    stated: np.ndarray, sums: np.ndarray, decimals: int, is_exact: bool
) -> tuple[float, float] | None:
    """The roundest factor and constant that give nearly all the stated figures, once rounded."""
    tolerance = 0.505 * 10.0**-decimals
    if is_exact:
        # Zeros prove nothing: a total of coupons would fit any other column that is seldom filled.
        fits = (np.abs(stated - sums) <= tolerance)[(stated != 0) | (sums != 0)]
        return (1.0, 0.0) if fits.sum() >= 0.95 * len(fits) else None
    order, half = np.argsort(sums), len(sums) // 2
    low, high = order[:half], order[len(order) - half :]
    apart = sums[high] > sums[low]
    if len(np.unique(stated)) < 5 or not apart.any():
        return None
    slope = np.median((stated[high] - stated[low])[apart] / (sums[high] - sums[low])[apart])
    for factor in (float(f"{slope:.{digits}g}") for digits in range(1, 8)):
        rest = stated - factor * sums
        near = rest[np.abs(rest - np.median(rest)) <= 2 * tolerance]
        if factor and len(near) >= 0.95 * len(rest) and np.ptp(near) <= 2 * tolerance:
            # A figure that is rounded down, as points are, has half a unit in its constant.
            middle = (near.min() + near.max()) / 2
            is_round = np.abs(near - round(middle, decimals)).max() <= tolerance
            return factor, float(round(middle, decimals) if is_round else middle)
    return None


def formula_of(
    lines: pd.DataFrame, stated: pd.Series, others: Numbers, lone: str | None, decimals: int
) -> Formula | None:
    """The simplest formula that fits the sample. `lone` is set if only one row holds the figure."""
    varies = {name: (n.groupby(lines.key).nunique() > 1).any() for name, n in others.items()}
    # In a week without coupons, their column is all zero, and so is their total.
    of_lines = {name: n for name, n in others.items() if varies[name] or not n.fillna(0).any()}
    # A total may include a charge or a rebate that another column states for the whole basket.
    charges = [others[name].groupby(lines.key).transform("max").fillna(0) for name in others]
    rests = [stated, *(stated + sign * charge for charge in charges[:20] for sign in (-1, 1))]
    fitted = []
    for formula in _candidates(lines, of_lines, lone):
        rows = (formula.holds(lines) & stated.notna()).to_numpy()
        if rows.any():
            fitted.append((formula, rows, formula.result(lines, of_lines).to_numpy()[rows]))
    trials = [(stated, True), *((rest, False) for rest in rests)]
    for (rest, is_exact), (formula, rows, sums) in product(trials, fitted):
        if line := _line(rest.to_numpy()[rows], sums, min(decimals, 6), is_exact):
            return formula._replace(factor=line[0], constant=line[1])
    return None


def worked_afresh(stated: float, before: float, after: float, decimals: int) -> float:
    """The figure once its formula's result has gone from `before` to `after`."""
    # The old figure's rounding must not be carried over, or the new one would be a cent off.
    rest = stated - before
    rest = 0.0 if abs(rest) <= 0.505 * 10.0 ** -min(decimals, 6) else round(rest, min(decimals, 6))
    return after + rest if decimals > 6 else round(after + rest, decimals)
