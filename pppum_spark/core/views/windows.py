"""Ranges of positions. A *window* is a run of so many consecutive ones."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, run_starts, starts
from pppum_spark.core.data.jit import Flags, Ints


def windows_in(positions: int, size: int) -> Fraction:
    """How many fit side by side. A table shorter than a window counts as one."""
    return max(Fraction(1), Fraction(positions, size))


class Windows(NamedTuple):
    """Window k holds the positions `after[k] < position <= through[k]`.

    It also stands for the windows that end between it and the next one. So a calendar's empty
    periods cost nothing.
    """

    after: Ints
    through: Ints

    @classmethod
    def ending(cls, first: int, span: int, size: int, has_past: bool = False) -> "Windows":
        """Those that end at `first` or later. A table shorter than a window counts as one.

        `has_past` says that the table is the end of a longer one, so windows may start before it.
        """
        earliest = 1 if has_past else min(size, span)
        first = max(first, earliest, 1)
        ends = np.unique(ints([first, span] if first <= span else []))
        return cls(ends - size, ends)

    @classmethod
    def whole(cls, span: int) -> "Windows":
        return cls(ints([0]), ints([span]))

    @property
    def total(self) -> int:
        """How many windows these stand for."""
        return int(np.ptp(self.through)) + 1 if len(self.through) else 0

    def take(self, chosen: Flags | Ints) -> "Windows":
        return Windows(self.after[chosen], self.through[chosen])

    def split(self, position: Ints, further_ends: Ints | None = None) -> "Windows":
        """The same windows, listed so that each stands only for others with the same rows."""
        if not self.total:
            return self
        first, last = self.through[[0, -1]].tolist()
        size = first - int(self.after[0])
        leaving = position[position <= last - size] + size
        candidates = [self.through, position, leaving]
        if further_ends is not None:
            candidates.append(further_ends)
        ends = joined(candidates)
        ends = np.sort(ends[(first <= ends) & (ends <= last)], kind="stable")
        ends = ends[run_starts(ends)[:-1]]
        return Windows(ends - size, ends)

    def rows(self, position: Ints) -> tuple[Ints, Ints]:
        """Window k has the rows `first[k]:end[k]`, of those at these sorted positions."""
        first = np.searchsorted(position, self.after, side="right")
        end = np.searchsorted(position, self.through, side="right")
        return first, end

    def sums(self, position: Ints, values: np.ndarray) -> Ints:
        """For each window, the sum of the values at its positions."""
        running = starts(values)
        first, end = self.rows(position)
        return running[end] - running[first]

    def contains(self, window: int, position: Ints) -> Flags:
        return (self.after[window] < position) & (position <= self.through[window])

    def runs(self, is_chosen: Flags) -> list[tuple[int, int]]:
        """The first and last end of each run of neighbouring windows among the chosen."""
        last_ends = np.append(self.through[1:] - 1, self.through[-1:])
        changes = np.flatnonzero(np.diff(is_chosen, prepend=False, append=False))
        firsts = self.through[changes[::2]]
        lasts = last_ends[changes[1::2] - 1]
        return list(zip(firsts.tolist(), lasts.tolist()))

    def most_pressing(self, is_broken: Flags, excess: Ints, editable: Ints, size: int) -> list[int]:
        """Neighbours mostly fall together, so only the worst of each half `size` are taken.

        One is worst by its `excess`, and one by that as a share of what is `editable` in it.
        """
        broken = np.flatnonzero(is_broken)
        group = self.after[broken] // max(1, size // 2)
        share = excess[broken] / (editable[broken].clip(0) + 1)
        chosen = set()
        for badness in (excess[broken], share):
            worst_first = np.lexsort((-badness, group))
            worst_of_each = worst_first[run_starts(group[worst_first])[:-1]]
            chosen.update(broken[worst_of_each].tolist())
        return sorted(chosen)
