"""Holds the plan during the search, and keeps each attempted change only if it scores better."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, members, run_starts
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.methods import tracker as t
from pppum_spark.core.methods.build_tracker import tracker_for
from pppum_spark.core.methods.least_loss import market, routes
from pppum_spark.core.methods.working_copy import WorkingCopy

GAPS_TO_TRY = 8  # How many of the cheapest-looking places to try when opening a long gap.
ITEMSETS_PER_TABLE = 30  # Cost estimates equate the table's whole value to this many lost itemsets.
# The share of the table's value that may be removed without penalty. Beyond it, each further 0.1%
# scores like losing 1% of the harmless itemsets.
ALLOWANCE = 0.055
CALL = 2_000  # The work charged for a few NumPy calls, which do not count their own.
_PROHIBITIVE = 1e6


class Planner:
    """A tracker with the current edits, the best score so far, and a budget of `work`."""

    def __init__(self, ledger: WorkingCopy, work: float) -> None:
        self.problem, self.tracker, self.work = ledger.problem, tracker_for(ledger), work
        self.itemsets, self.cells = self.tracker.itemsets, self.tracker.cells
        self.extent = ledger.reading().extent._replace(total=self.problem.extent.total)
        self.secrets = [k for k in ledger.longest_first() if self.itemsets["minable"][k]]
        self.value_price = ITEMSETS_PER_TABLE / max(1, self.extent.total)
        sample = self.tracker.entries["full_worth"][
            :: 1 + len(self.tracker.entries) // 1000
        ].tolist()
        # Roughly the utility that one edit removes: that of an average occurrence.
        self.typical_edit = 1 + sum(map(abs, sample)) / max(1, len(sample))
        # A share of a small table may not cover even a few edits, so allow a hundred more.
        self.allowance = int(ALLOWANCE * self.extent.total + 100 * self.typical_edit)
        self.excess_price = 10 * np.count_nonzero(self.problem.weights) / max(1, self.extent.total)
        if self.problem.least_left is not None:
            least = math.ceil(self.problem.least_left * 10**self.extent.scale)
            self.allowance, self.excess_price = self.extent.total - least, 100 * self.excess_price
        self.market = market.market_for(self.tracker)
        self.best: tuple[int, ...] | None = None
        self.attempts = 0
        self.is_relative = any(target.relative for target in self.problem.targets)

    @property
    def score(self) -> tuple[int, ...]:
        """The exposed itemsets, emptied transactions, lost weight and value removed.

        Scores compare as tuples, and lower is better. Value removed beyond the allowance is also
        added to the lost weight as a penalty.
        """
        exposed, emptied, lost, damage = self.tracker.totals[: t.WORK].tolist()
        penalty = math.ceil(max(0, damage - self.allowance) * self.excess_price)
        return exposed, emptied, lost + penalty, damage

    @property
    def is_over_allowance(self) -> bool:
        return bool(self.tracker.totals[t.DAMAGE] > self.allowance)

    @property
    def spent(self) -> float:
        """The share of the work budget that has been used."""
        return int(self.tracker.totals[t.WORK]) / self.work

    def is_small(self, share: float) -> bool:
        """Whether a dozen passes over the whole tracker fit in that share of the budget."""
        return 12 * len(self.tracker.links) < share * self.work

    def charge(self, work: int) -> None:
        self.tracker.totals[t.WORK] += work

    def edits(self) -> Ints:
        """Returns a snapshot of the quantity taken from each cell, which `return_to` restores."""
        self.charge(len(self.cells) // 8 + CALL)
        return ints(self.cells["taken"])

    def return_to(self, taken: Ints) -> None:
        changed = np.flatnonzero(self.edits() != taken)
        t.set_all(self.tracker, changed, taken[changed])

    def clear(self) -> None:
        self.return_to(np.zeros(len(self.cells), dtype=np.int64))

    def attempt(self, move: Callable[[], None]) -> None:
        """Makes a move, hides what it exposes, and undoes it all unless the score is a new best."""
        before, prices = self.edits(), self.market.quotes["price"].copy()
        self.attempts += 1
        move()
        self.repair()
        routes.give_back(self.tracker, np.flatnonzero(self.edits() > before))
        if self.best is None or self.score < self.best:
            self.best = self.score
        else:
            self.return_to(before)
            self.market.quotes["price"] = prices
        self.follow_the_total()

    def trim(self) -> None:
        """Undoes every edit that is not needed, the largest first."""
        edited = np.flatnonzero(self.cells["taken"])
        loss = np.abs(self.cells["full_value"] - self.cells["value"])[edited]
        routes.give_back(self.tracker, edited[np.argsort(-loss, kind="stable")])

    def follow_the_total(self) -> None:
        """Recomputes each secret's min-utility if it is a share of the total, which edits lower."""
        if self.is_relative:
            left = self.extent._replace(total=self.extent.total - self.score[t.DAMAGE])
            least = [target.least_utility(left) for target in self.problem.targets]
            t.set_min_utilities(self.itemsets, ints(least), self.tracker.totals)
            self.charge(200 * len(least))

    def repair(self) -> None:
        """Hides every secret and every artificial itemset that can be mined, longest first."""
        self.follow_the_total()
        while self.score[t.EXPOSED]:
            exposed = np.flatnonzero(self.itemsets["minable"] & (self.itemsets["weight"] == 0))
            lengths = (self.itemsets["end_item"] - self.itemsets["first_item"])[exposed]
            for itemset in exposed[np.argsort(-lengths, kind="stable")].tolist():
                if self.itemsets["minable"][itemset]:
                    self._hide(itemset)
            self.follow_the_total()

    def _hide(self, itemset: int) -> None:
        """Hides one itemset by its utility or by its periods, whichever scores better."""
        before, start = self.edits(), self.score
        routes.spend_slack(self.tracker, itemset, self.value_price)
        by_utility, hidden = self.score, not self.itemsets["minable"][itemset]
        harmless = by_utility[t.EMPTIED : t.DAMAGE] == start[t.EMPTIED : t.DAMAGE]
        edits = self.edits()
        if hidden and harmless and np.count_nonzero(edits != before) <= 3:
            return
        self.return_to(before)
        self.break_periods(itemset, by_utility if hidden else None)
        if self.itemsets["minable"][itemset]:
            self.return_to(edits)

    def items_of(self, itemset: int) -> Ints:
        return self.tracker.items[
            self.itemsets[itemset]["first_item"] : self.itemsets[itemset]["end_item"]
        ]

    def slots_of(self, itemset: int) -> tuple[Ints, Flags]:
        """Returns the slots of an itemset's occurrences, and flags for those that are live."""
        slots = np.arange(self.itemsets[itemset]["first_slot"], self.itemsets[itemset]["end_slot"])
        return slots, (self.tracker.live[slots >> 6] >> (slots & 63)) & 1 > 0

    def kept_supersets(self, itemset: int) -> int:
        """Returns the weight of the minable supersets, which hiding by periods is sure to lose."""
        items, itemsets = self.items_of(itemset), self.itemsets
        held = np.add.reduceat(
            np.isin(self.tracker.items, items), itemsets["first_item"], dtype=int
        )
        self.charge(len(self.tracker.items) + 3 * CALL)
        return int(itemsets["weight"][(held == len(items)) & itemsets["minable"]].sum())

    def break_periods(self, itemset: int, to_beat: tuple[int, ...] | None = None) -> None:
        """Hides an itemset by opening a long gap or cutting its support, in the best way found.

        If `to_beat` is given and no way scores better than that, nothing changes.
        """
        at_best = (0, self.score[t.EMPTIED], self.score[t.LOST] + self.kept_supersets(itemset))
        if to_beat and to_beat[t.EMPTIED : t.DAMAGE] < at_best[t.EMPTIED :]:
            return
        items, best, shortest = self.items_of(itemset).tolist(), None, math.inf
        for slots in self._ways_to_break(itemset):
            shortest = min(shortest, len(slots))
            for favourite in [-1, *items * (len(items) > 1)] * (len(slots) <= 2 * shortest + 20):
                undo = routes.break_occurrences(
                    self.tracker, itemset, slots, favourite, self.value_price
                )
                if to_beat is None or self.score < to_beat:
                    to_beat, best = self.score, (slots, favourite)
                t.set_all(self.tracker, *undo)
                self.charge(2 * CALL)
            if shortest > 200 and not self.is_small(0.02):
                break
        if best:
            routes.break_occurrences(self.tracker, itemset, *best, self.value_price)

    def _ways_to_break(self, itemset: int) -> Iterator[Ints]:
        """Yields sets of slots whose deletion opens too long a gap or leaves too little support."""
        record, (slots, live) = self.itemsets[itemset], self.slots_of(itemset)
        slots = slots[live]
        position = ints(self.tracker.slots["position"][slots])
        start = run_starts(position)
        each = routes.deletion_costs(self.tracker, itemset, slots, self.value_price)
        costs = np.add.reduceat(np.minimum(each, _PROHIBITIVE), start[:-1])
        cheapest = np.argsort(costs, kind="stable")[: record["support"] - record["min_support"] + 1]
        # Deleting all the occurrences between one position and the first that is more than
        # max-period after it opens a gap that is too long.
        edges = joined([ints([0]), position[start[:-1]], ints([self.extent.span])])
        ends = np.searchsorted(edges, edges + int(record["max_period"]), side="right")
        firsts = np.flatnonzero(ends < len(edges))
        running = np.append(0, np.cumsum(costs))
        gap_costs = running[ends[firsts] - 1] - running[firsts]
        if costs[cheapest].sum() <= 3 * gap_costs.min(initial=np.inf):
            yield slots[members(start, np.sort(cheapest))]
        for _ in range(GAPS_TO_TRY):
            if not np.isfinite(gap_costs).any():
                return
            first = firsts[np.argmin(gap_costs)]
            yield slots[start[first] : start[ends[first] - 1]]
            gap_costs[np.abs(firsts - first) <= (ends[first] - first) // 3] = np.inf
