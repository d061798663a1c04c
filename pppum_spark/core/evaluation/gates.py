"""Limits on a release's side effects."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple


class Gates(NamedTuple):
    """Shares of 1."""

    max_mc: Fraction | None = None
    max_ac: Fraction | None = None
    min_dus: Fraction | None = None

    def broken(self, metrics: Mapping[str, float]) -> list[str]:
        found = []
        for name, limit in self._asdict().items():
            side, metric = name.split("_")
            value, percent = metrics[metric], float(100 * (limit or 0))
            if limit is not None and (value > percent if side == "max" else value < percent):
                found.append(
                    f"{metric.upper()} is {value:.3f}%, past --{side}-{metric} {percent:g}%"
                )
        return found
