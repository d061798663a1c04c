"""Slow, plain twins of the tracker and of least-loss's exact steps, which recount the rows.

A cell is a pair of row number and item. Heuristics have no twin, only invariants.
"""

from itertools import pairwise
from typing import NamedTuple

import naive


class Tracked(NamedTuple):
    items: tuple
    weight: int  # 0 if it must not be minable.
    secret: bool
    min_utility: int
    min_support: int
    max_support: int
    min_period: int
    max_period: int


class Count(NamedTuple):
    utility: int
    support: int
    long_gaps: int
    periodic: bool  # By the upper bounds on periods alone.
    minable: bool


class Plan:
    """A table and the units taken from its editable cells. An edit makes a new plan."""

    def __init__(self, original, positions, itemsets, taken, rows=None):
        self.original, self.positions, self.itemsets = original, positions, itemsets
        self.taken, self.rows, self._counts = taken, rows or original, {}

    def taking(self, edits):
        taken, rows = self.taken | edits, list(self.rows)
        for at in {at for at, _ in edits}:
            rows[at] = self.original[at]
            for cell in self.cells(at):
                rows[at] = naive.take(rows[at], cell[1], taken[cell])
        return Plan(self.original, self.positions, self.itemsets, taken, rows)

    def cells(self, at, itemset=None):
        own = [cell for cell in self.taken if cell[0] == at]
        return [cell for cell in own if itemset is None or cell[1] in itemset.items]

    def quantity(self, cell):
        return sum(q for item, q, _ in self.original[cell[0]] if item == cell[1])

    def value(self, cell, taken):
        return naive.worth(naive.take(self.original[cell[0]], cell[1], taken), [cell[1]])

    def holds(self, at, itemset):
        return naive.holds(self.rows[at], itemset.items)

    def worth(self, at, itemset):
        return naive.worth(self.rows[at], itemset.items) if self.holds(at, itemset) else 0

    def holding(self, itemset):
        return [at for at in range(len(self.rows)) if self.holds(at, itemset)]

    def count(self, x):
        if x not in self._counts:
            holding = self.holding(x)
            utility = sum(naive.worth(self.rows[at], x.items) for at in holding)
            seen = sorted({self.positions[at] for at in holding})
            periods = [b - a for a, b in pairwise([0, *seen, self.positions[-1]])]
            long_gaps = sum(period > x.max_period for period in periods)
            periodic = not long_gaps and len(seen) >= x.min_support
            sparse = len(seen) <= x.max_support and all(p >= x.min_period for p in periods[1:-1])
            minable = periodic and sparse and utility >= x.min_utility
            self._counts[x] = Count(utility, len(seen), long_gaps, periodic, minable)
        return self._counts[x]

    def exposed(self):
        return [x for x in self.itemsets if not x.weight and self.count(x).minable]

    def score(self):
        lost = sum(x.weight for x in self.itemsets if not self.count(x).minable)
        return len(self.exposed()), self.rows.count([]), lost


# `met` counts the situations that came up, so that tests can insist on them.


def give_back(plan, cells, met):
    for cell in cells:
        at, item = cell
        if plan.taken[cell] == plan.quantity(cell):
            one_unit = plan.taking({cell: plan.quantity(cell) - 1})
            if len(one_unit.exposed()) > len(plan.exposed()):
                met["stays deleted"] += 1
                continue
            plan = one_unit
            met["undeleted"] += 1
        for taken in range(plan.taken[cell]):
            after = plan.taking({cell: taken})
            if not any(item in x.items and after.holds(at, x) for x in after.exposed()):
                plan = after
                met["partly returned" if taken else "wholly returned"] += 1
                break
        else:
            met["stays reduced"] += plan.taken[cell] > 0
    return plan
