"""Holds the plan during the search, and keeps each attempted change only if it scores better."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, members, run_starts
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.methods import tracker as t
from pppum_spark.core.methods.build_tracker import tracker_for
from pppum_spark.core.methods.least_loss import pricing, routes
from pppum_spark.core.methods.working_copy import WorkingCopy

GAPS_TO_TRY = 8  # How many of the cheapest-looking ranges to try when opening a long gap.
ITEMSETS_PER_TABLE = 30  # Cost estimates equate the table's whole value to this many lost itemsets.
# The share of the table's value that may be removed without penalty. Beyond it, each further 0.1%
# scores like losing 1% of the harmless itemsets.
ALLOWANCE = 0.055
CALL = 2_000  # The work charged for a few NumPy calls, which do not count their own.
_PROHIBITIVE = 1e6  # Caps the cost of one deletion, so that sums of costs stay finite.
_HARM = slice(t.EMPTIED, t.DAMAGE)  # Of a score: the emptied transactions and the lost weight.


def _typical_edit(tracker: t.ItemsetTracker) -> float:
    """Roughly the utility that one edit removes: that of an average occurrence."""
    step = 1 + len(tracker.entries) // 1000
    sample: list[int] = tracker.entries["full_worth"][::step].tolist()
    return 1 + sum(map(abs, sample)) / max(1, len(sample))


class Planner:
    """A tracker with the current edits, the best score so far, and a budget of `work`."""

    def __init__(self, copy: WorkingCopy, work: float) -> None:
        self.problem = copy.problem
        self.work = work
        self.tracker = tracker_for(copy)
        self.itemsets = self.tracker.itemsets
        self.cells = self.tracker.cells
        self.prices = pricing.prices_for(self.tracker)
        self.best: tuple[int, ...] | None = None
        self.attempts = 0

        total = self.problem.extent.total
        self.extent = copy.recipient_view().extent._replace(total=total)
        self.is_relative = any(target.relative for target in self.problem.targets)
        is_minable = self.itemsets["minable"]
        self.secrets = [secret for secret in copy.longest_first() if is_minable[secret]]

        self.typical_edit = _typical_edit(self.tracker)
        self.value_price = ITEMSETS_PER_TABLE / max(1, total)
        # The price of each unit of value that is removed beyond the allowance.
        self.excess_price = 10 * np.count_nonzero(self.problem.weights) / max(1, total)
        if self.problem.least_left is None:
            # A share of a small table may not cover even a few edits, so allow a hundred more.
            self.allowance = int(ALLOWANCE * total + 100 * self.typical_edit)
        else:
            self.allowance = total - math.ceil(self.problem.least_left * 10**self.extent.scale)
            self.excess_price *= 100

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

    def attempt(self, change: Callable[[], None]) -> None:
        """Makes a change and hides what it exposes. Undoes both unless the score is a new best."""
        before = self.edits()
        prices_before = self.prices.multipliers["price"].copy()
        self.attempts += 1
        change()
        self.repair()
        routes.give_back(self.tracker, np.flatnonzero(self.edits() > before))
        if self.best is None or self.score < self.best:
            self.best = self.score
        else:
            self.return_to(before)
            self.prices.multipliers["price"] = prices_before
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
            min_utilities = [target.least_utility(left) for target in self.problem.targets]
            t.set_min_utilities(self.itemsets, ints(min_utilities), self.tracker.totals)
            self.charge(200 * len(min_utilities))

    def repair(self) -> None:
        """Hides every secret and every artificial itemset that can be mined, longest first."""
        self.follow_the_total()
        while self.score[t.EXPOSED]:
            exposed = t.exposed_itemsets(self.tracker)
            lengths = (self.itemsets["end_item"] - self.itemsets["first_item"])[exposed]
            for itemset in exposed[np.argsort(-lengths, kind="stable")].tolist():
                if self.itemsets["minable"][itemset]:
                    self._hide(itemset)
            self.follow_the_total()

    def _hide(self, itemset: int) -> None:
        """Hides one itemset by its utility or by its periods, whichever scores better."""
        before = self.edits()
        score_before = self.score
        routes.spend_slack(self.tracker, itemset, self.value_price)
        by_utility = self.edits()
        score_by_utility = self.score
        is_hidden = not self.itemsets["minable"][itemset]
        did_no_harm = score_by_utility[_HARM] == score_before[_HARM]
        if is_hidden and did_no_harm and np.count_nonzero(by_utility != before) <= 3:
            return
        self.return_to(before)
        self.break_periods(itemset, to_beat=score_by_utility if is_hidden else None)
        if self.itemsets["minable"][itemset]:
            self.return_to(by_utility)

    def items_of(self, itemset: int) -> Ints:
        record = self.itemsets[itemset]
        return self.tracker.items[record["first_item"] : record["end_item"]]

    def slots_of(self, itemset: int) -> tuple[Ints, Flags]:
        """Returns the slots of an itemset's occurrences, and flags for those that are live."""
        record = self.itemsets[itemset]
        slots = np.arange(record["first_slot"], record["end_slot"])
        live_bits = (self.tracker.live[slots >> 6] >> (slots & 63)) & 1
        return slots, live_bits > 0

    def kept_supersets(self, itemset: int) -> int:
        """Returns the weight of the minable supersets, which hiding by periods is sure to lose."""
        items = self.items_of(itemset)
        is_shared = np.isin(self.tracker.items, items)
        shared_items = np.add.reduceat(is_shared, self.itemsets["first_item"], dtype=int)
        is_superset = shared_items == len(items)
        self.charge(len(self.tracker.items) + 3 * CALL)
        return int(self.itemsets["weight"][is_superset & self.itemsets["minable"]].sum())

    def break_periods(self, itemset: int, to_beat: tuple[int, ...] | None = None) -> None:
        """Hides an itemset by opening a long gap or cutting its support, in the best way found.

        If `to_beat` is given and no way scores better than that, nothing changes.
        """
        least_harm = (self.score[t.EMPTIED], self.score[t.LOST] + self.kept_supersets(itemset))
        if to_beat and to_beat[_HARM] < least_harm:
            return
        items = self.items_of(itemset).tolist()
        victims = [routes.CHEAPEST_ITEM]
        if len(items) > 1:
            victims += items
        best = None
        fewest_slots = math.inf
        for slots in self._ways_to_break(itemset):
            fewest_slots = min(fewest_slots, len(slots))
            if len(slots) > 2 * fewest_slots + 20:
                continue
            for victim in victims:
                cells, taken_before = routes.break_occurrences(
                    self.tracker, itemset, slots, victim, self.value_price
                )
                if to_beat is None or self.score < to_beat:
                    to_beat = self.score
                    best = (slots, victim)
                t.set_all(self.tracker, cells, taken_before)
                self.charge(2 * CALL)
            if fewest_slots > 200 and not self.is_small(0.02):
                break
        if best:
            routes.break_occurrences(self.tracker, itemset, *best, self.value_price)

    def _ways_to_break(self, itemset: int) -> Iterator[Ints]:
        """Yields sets of slots whose deletion opens too long a gap or leaves too little support."""
        record = self.itemsets[itemset]
        slots, live = self.slots_of(itemset)
        slots = slots[live]
        # A position only counts as lost once all its occurrences are, so costs go by position.
        position = ints(self.tracker.slots["position"][slots])
        start = run_starts(position)
        slot_costs = routes.deletion_costs(self.tracker, itemset, slots, self.value_price)
        costs = np.add.reduceat(np.minimum(slot_costs, _PROHIBITIVE), start[:-1])

        # Deleting all the occurrences between one position and the first that is more than
        # max-period after it opens a gap that is too long.
        edges = joined([ints([0]), position[start[:-1]], ints([self.extent.span])])
        gap_end = np.searchsorted(edges, edges + int(record["max_period"]), side="right")
        gap_starts = np.flatnonzero(gap_end < len(edges))
        cost_up_to = np.append(0, np.cumsum(costs))
        gap_costs = cost_up_to[gap_end[gap_starts] - 1] - cost_up_to[gap_starts]

        support_to_cut = record["support"] - record["min_support"] + 1
        cheapest = np.argsort(costs, kind="stable")[:support_to_cut]
        if costs[cheapest].sum() <= 3 * gap_costs.min(initial=np.inf):
            yield slots[members(start, np.sort(cheapest))]
        for _ in range(GAPS_TO_TRY):
            if not np.isfinite(gap_costs).any():
                return
            first = gap_starts[np.argmin(gap_costs)]
            yield slots[start[first] : start[gap_end[first] - 1]]
            is_much_the_same = np.abs(gap_starts - first) <= (gap_end[first] - first) // 3
            gap_costs[is_much_the_same] = np.inf
