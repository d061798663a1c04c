"""Decides once for all parts, by planning a sample: each secret's route, and what to give up.

A sample is too thin to show gaps. So its problem lists each secret twice: once to be hidden by
utility, and once to vanish from a range of positions longer than max-period. One of the two is
switched on at a time, and the second is charged with the secret's supersets, which a gap loses.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, row_sums
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.methods.build_tracker import concatenated
from pppum_spark.core.methods.least_loss import WORK, local_search
from pppum_spark.core.methods.least_loss.planner import CALL, Planner
from pppum_spark.core.methods.tracker import set_min_utilities
from pppum_spark.core.methods.working_copy import Problem, WorkingCopy
from pppum_spark.core.mining.itemsets import Itemsets
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.sensitive_lists import SISL
from pppum_spark.core.planning.in_parts.one_part import lowest_utility, problem_of_part
from pppum_spark.core.planning.in_parts.rows import Rows, Sums
from pppum_spark.core.planning.in_parts.shared_inputs import Routes, SharedInputs, Wave

SAMPLE_CELLS = 400_000
EFFORT = 0.2  # The sample's share of the budget of work.
_ROUNDS = 3
_GAPS_TO_TRY = 64
# An itemset that misses its floor by less than this share of min-utility may be unlucky in the
# sample, so the parts still try to save it.
_NEAR = 0.1
_OUT_OF_REACH = 2**61


class Decision(NamedTuple):
    routes: Routes
    given_up: Flags  # For each of `SharedInputs.itemsets`.


def decide(sample: Rows, shared: SharedInputs, wave: Wave, gap: int | None) -> Decision:
    """`wave` stands for the whole table. `gap` is how many positions hide a secret, if any do."""
    problem, tracked = problem_of_part(sample, Sums.of(sample, shared.trie), shared, wave)
    gaps = _cheapest_gaps(problem, sample, shared, gap)
    copy = WorkingCopy(_with_both_routes(problem, gaps))
    planner = Planner(copy, WORK * shared.effort * EFFORT)
    switch = _GapSwitch(planner, shared.itemsets, tracked)
    _search(planner, switch, may_switch=gaps.by_gap)

    has_a_gap = switch.has_a_gap()
    harmless = planner.itemsets[2 * shared.secret_count :]
    shortfall = harmless["min_utility"] - harmless["utility"]
    is_far_short = shortfall > _NEAR * problem.thresholds.least_utility(problem.extent)
    is_unprotected = problem.weights == 1
    given_up = has_a_gap.copy()
    given_up[tracked] |= is_far_short & is_unprotected

    end = np.where(switch.is_on, gaps.end, gaps.first)
    return Decision(Routes(has_a_gap[: shared.secret_count], gaps.first, end), given_up)


def _search(planner: Planner, switch: "_GapSwitch", may_switch: Flags) -> None:
    """Starts with every secret hidden by utility, and keeps each switch that scores better."""
    if not planner.secrets:
        return
    planner.attempt(partial(local_search.all_by_utility, planner))
    for round_number in range(_ROUNDS):
        was_on = switch.is_on.copy()
        promising = local_search.worth_rerouting(planner)
        to_switch_on = [secret for secret in promising if secret < switch.secret_count]
        to_switch_off = np.flatnonzero(was_on).tolist()
        for secret in to_switch_on + to_switch_off:
            if may_switch[secret] and planner.spent < 1:
                switch.attempt(secret)
        if planner.spent >= 1 or np.array_equal(was_on, switch.is_on):
            return
        planner.attempt(partial(local_search.rebalance, planner, round_number))


def _cheapest_gaps(problem: Problem, sample: Rows, shared: SharedInputs, gap: int | None) -> Routes:
    """Which secrets can have a gap, and where: in the range where the sample has least to lose."""
    span = shared.extent.span
    routes = Routes.by_utility(shared.secret_count)
    if gap is None or gap >= span:
        return routes
    random = np.random.default_rng(list(shared.key))
    of_secrets = problem.sisl.occurrences
    lines_in_row = np.diff(sample.lines.start)
    cost_of_row = lines_in_row + np.diff(sample.anchor_start)
    protected = shared.itemsets.take(shared.secret_count + np.flatnonzero(shared.weights > 1))
    for secret in range(shared.secret_count):
        rows = of_secrets.row[of_secrets.of(secret)]
        position = sample.lines.position[rows]
        cost_up_to = np.append(0, np.cumsum(cost_of_row[rows]))
        firsts = random.integers(1, span - gap + 1, _GAPS_TO_TRY)
        cost_to_first = cost_up_to[np.searchsorted(position, firsts)]
        cost_to_end = cost_up_to[np.searchsorted(position, firsts + gap)]
        routes.first[secret] = firsts[np.argmin(cost_to_end - cost_to_first)]

        # Deleting an item that is bought alone would empty transactions.
        would_empty = (lines_in_row[rows] == 1).any()
        would_lose_protected = _holding(protected, shared.itemsets.items_of(secret)).any()
        routes.by_gap[secret] = not would_empty and not would_lose_protected
    return routes._replace(end=routes.first + gap)


def _holding(itemsets: Itemsets, items: Ints) -> Flags:
    """Flags the itemsets that hold all of the items."""
    holds: Flags = row_sums(np.isin(itemsets.item, items), itemsets.start) == len(items)
    return holds


def _with_both_routes(problem: Problem, gaps: Routes) -> Problem:
    """Lists the secrets a second time, each with only the occurrences in its gap."""
    sisl = problem.sisl
    all_by_gap = gaps._replace(by_gap=np.ones_like(gaps.by_gap))
    in_gaps = all_by_gap.to_edit(sisl.occurrences, problem.sil.cells)
    occurring = concatenated(sisl.occurrences, in_gaps)
    twice = np.tile(np.arange(sisl.itemsets.size), 2)
    vanish = Thresholds(problem.extent.amount(lowest_utility(problem.sil)))
    return replace(
        problem,
        sisl=SISL(sisl.itemsets.take(twice), sisl.measures[twice], occurring),
        targets=problem.targets + [vanish] * len(problem.targets),
    )


class _GapSwitch:
    """Turns secrets' gaps on and off, in a planner whose problem is `_with_both_routes`.

    `tracked` has the number in `itemsets` of each of that problem's harmless itemsets.
    """

    def __init__(self, planner: Planner, itemsets: Itemsets, tracked: Ints) -> None:
        self.planner = planner
        self.itemsets = itemsets
        self.tracked = tracked
        self.secret_count = len(planner.problem.targets) // 2
        self.is_on = np.zeros(self.secret_count, np.bool_)
        self._gaps = np.zeros(itemsets.size, np.int64)  # How many of them each itemset has.
        self._ceilings = ints(planner.itemsets["min_utility"][: 2 * self.secret_count])
        self._update_bounds()

    def has_a_gap(self) -> Flags:
        """Flags the itemsets that hold a secret whose gap is on."""
        return self._gaps > 0

    def attempt(self, secret: int) -> None:
        """Switches the secret's route, and switches it back unless the plan gets better."""
        if self.has_a_gap()[secret] and not self.is_on[secret]:
            return  # The gap of a secret that it contains hides it already.
        best_before = self.planner.best
        self._toggle(secret)
        self.planner.attempt(partial(local_search.replan, self.planner, secret))
        if self.planner.best == best_before:
            self._toggle(secret)

    def _toggle(self, secret: int) -> None:
        self.is_on[secret] = not self.is_on[secret]
        holds_secret = _holding(self.itemsets, self.itemsets.items_of(secret))
        change = np.where(holds_secret, 1 if self.is_on[secret] else -1, 0)
        self._gaps += change
        self.planner.itemsets["long_gaps"][2 * self.secret_count :] += change[self.tracked]
        self._update_bounds()

    def _update_bounds(self) -> None:
        """Makes the planner hide each secret by its current route, and ignore its other listing.

        An ignored listing gets a min-utility that it cannot reach, so it is never exposed. It also
        gets a min-support of 0, or the search would think that its periods hide it, and would keep
        its deletions.
        """
        records = self.planner.itemsets
        by_utility = ~self.has_a_gap()[: self.secret_count]
        is_active = np.append(by_utility, self.is_on)
        listings = slice(len(is_active))
        min_utilities = ints(records["min_utility"])
        min_utilities[listings] = np.where(is_active, self._ceilings, _OUT_OF_REACH)
        records["min_support"][listings] = np.where(is_active, 1, 0)
        set_min_utilities(records, min_utilities, self.planner.tracker.totals)
        self.planner.charge(5 * CALL + len(self.itemsets.item))
