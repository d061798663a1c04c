"""Finds an order by size, in which an edited line or basket would stand in the wrong place."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pppum_spark.core.columns.leaks.evidence import Array, codes, is_sorted, mostly


def _one_way(steps: pd.Series, share: float, at_least: int) -> bool:
    moves = steps[steps.notna() & (steps != 0)].to_numpy()
    return mostly(moves > 0, share, at_least) or mostly(moves < 0, share, at_least)


def _runs(labels: Array) -> Array:
    """Numbers the stretches of equal labels."""
    return np.cumsum(np.append(True, labels[1:] != labels[:-1]))


def is_sorted_by_size(
    lines: pd.DataFrame, sizes: Sequence[pd.Series] = (), sections: Sequence[pd.Series] = ()
) -> bool:
    """Whether a lowered line would stand out of order among its neighbours.

    `sizes` are further columns that fall with the quantity. `sections` are columns that the lines
    may be sorted by first, such as a department.
    """
    lines = lines[lines.counts].sort_values("row")
    if lines.empty:
        return False
    basket = codes(lines.key.to_numpy())
    within = [[basket, codes(section[lines.index].to_numpy())] for section in sections]
    for size in (lines.quantity, lines.value, *(size[lines.index] for size in sizes)):
        usual = size.diff(), size.groupby(basket).diff(), size.groupby(lines["item"]).diff()
        if any(_one_way(steps, 0.95, 8) for steps in usual):
            return True
        # So many groupings are tried that each needs more cases.
        if any(_one_way(size.groupby(by).diff(), 0.95, 24) for by in within):
            return True
    return False


def _figures(lines: pd.DataFrame, sizes: Sequence[pd.Series]) -> Iterator[pd.Series]:
    for size in (lines.value, lines.quantity, pd.Series(1, lines.index), *sizes):
        size = size[lines.index]
        for values in [size] if lines.counts.all() else [size, size.where(lines.counts)]:
            by_basket = values.groupby(lines.key, sort=False)
            yield by_basket.sum().round(6)
            yield by_basket.max()


def are_baskets_sorted_by_size(
    lines: pd.DataFrame, sizes: Sequence[pd.Series] = (), sections: Sequence[pd.Series] = ()
) -> bool:
    """Whether whole baskets stand in order of a total or count, which a deletion changes too."""
    lines = lines.sort_values("row")
    first = lines.index[~lines.key.duplicated()]
    if len(first) < 8:
        return False
    stretches = [_runs(codes(section[first].to_numpy())) for section in sections]
    stretches = [np.ones(len(first), int), *(s for s in stretches if 1 < s[-1] <= len(s) / 2)]
    for figure in _figures(lines, sizes):
        if is_sorted(figure.dropna().to_numpy()):
            return True
        if any(_one_way(figure.groupby(s).diff(), 0.99, 24) for s in stretches):
            return True
    return False
