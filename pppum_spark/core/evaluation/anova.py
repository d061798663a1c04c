"""Two-way analysis of variance with interaction, for a balanced design."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from pppum_spark.core.data.jit import Floats


class Effect(NamedTuple):
    """One F-test: its two degrees of freedom, the statistic and the p-value."""

    degrees: int
    error_degrees: int
    f: float
    p: float


def two_way(values: Floats) -> list[Effect]:
    """Tests the effects of the first axis, the second, and their interaction.

    The third axis holds repeated measurements. The result is empty unless every axis has at least
    two entries and some repeats differ.
    """
    rows, columns, repeats = values.shape
    cells = values.mean(axis=2)
    error = float(((values - cells[:, :, None]) ** 2).sum())
    if min(values.shape) < 2 or not error:
        return []
    by_row = cells.mean(axis=1, keepdims=True) - cells.mean()
    by_column = cells.mean(axis=0, keepdims=True) - cells.mean()
    by_both = cells - cells.mean() - by_row - by_column
    error_degrees, effects = rows * columns * (repeats - 1), []
    for shift, degrees in (
        (by_row, rows - 1),
        (by_column, columns - 1),
        (by_both, (rows - 1) * (columns - 1)),
    ):
        squares = float((np.broadcast_to(shift, cells.shape) ** 2).sum()) * repeats
        f = squares / degrees / (error / error_degrees)
        effects.append(Effect(degrees, error_degrees, f, float(fdtrc(degrees, error_degrees, f))))
    return effects
