"""Decides once for all parts, by planning a sample: each secret's route, and what to give up.

A sample is too thin to show gaps. So its problem lists each secret twice: once to be hidden by
utility, and once to vanish from a stretch of positions longer than max-period. One of the two is
switched on at a time, and the second is charged with the secret's supersets, which a gap loses.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, row_sums
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.methods import tracker as t
from pppum_spark.core.methods.least_loss import WORK, moves
from pppum_spark.core.methods.least_loss.planner import CALL, Planner
from pppum_spark.core.methods.working_copy import Problem, WorkingCopy
from pppum_spark.core.mining.itemsets import Itemsets, Occurrences
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.sensitive_lists import SISL
from pppum_spark.core.planning.in_parts.brief import Brief, Routes, Wave
from pppum_spark.core.planning.in_parts.one_part import lowest_utility, problem_of
from pppum_spark.core.planning.in_parts.rows import Account, Rows

SAMPLE_CELLS = 400_000
EFFORT = 0.2  # The sample's share of the budget of work.
_ROUNDS, _STRETCHES_TO_TRY = 3, 64
# An itemset that misses its floor by less than this share of min-utility may be unlucky in the
# sample, so the parts still try to save it.
_NEAR = 0.1
_OUT_OF_REACH = 2**61


class Decision(NamedTuple):
    routes: Routes
    given_up: Flags  # For each of the brief's itemsets.


def decide(sample: Rows, brief: Brief, wave: Wave, gap: int | None) -> Decision:
    """`wave` stands for the whole table. `gap` is how many positions hide a secret, if any do."""
    problem, tracked = problem_of(sample, Account.of(sample, brief.trie), brief, wave)
    stretches = _stretches(problem, sample, brief, gap)
    planner = Planner(WorkingCopy(_twice(problem, stretches)), WORK * brief.effort * EFFORT)
    switch = _Switch(planner, brief.itemsets, tracked)
    _search(planner, switch, stretches.by_gap)
    others, given_up = planner.itemsets[2 * brief.secrets :], switch.covered()
    near = _NEAR * problem.thresholds.least_utility(problem.extent)
    is_far = others["min_utility"] - others["utility"] > near
    given_up[tracked] |= is_far & (problem.weights == 1)
    end = np.where(switch.is_on, stretches.end, stretches.first)
    return Decision(Routes(given_up[: brief.secrets], stretches.first, end), given_up)


def _search(planner: Planner, switch: "_Switch", may_switch: Flags) -> None:
    """Starts with every secret hidden by utility, and keeps each switch that scores better."""
    if not planner.secrets:
        return
    planner.attempt(partial(moves.all_by_utility, planner))
    for number in range(_ROUNDS):
        before = switch.is_on.copy()
        hopeful = [x for x in moves.worth_rerouting(planner) if x < len(before)]
        for secret in hopeful + np.flatnonzero(before).tolist():
            if may_switch[secret] and planner.spent < 1:
                switch.attempt(secret)
        if planner.spent >= 1 or np.array_equal(before, switch.is_on):
            return
        planner.attempt(partial(moves.rebalance, planner, number))


def _stretches(problem: Problem, sample: Rows, brief: Brief, gap: int | None) -> Routes:
    """Where each secret that can have a gap would have it: where the sample has least to lose."""
    found, span = problem.sisl.occurrences, brief.extent.span
    routes = Routes.by_utility(brief.secrets)
    if gap is None or gap >= span:
        return routes
    random, size = np.random.default_rng(list(brief.key)), np.diff(sample.lines.start)
    harm = size + np.diff(sample.anchor_start)
    protected = brief.itemsets.take(brief.secrets + np.flatnonzero(brief.weights > 1))
    for secret in range(brief.secrets):
        rows = found.row[found.of(secret)]
        position, running = sample.lines.position[rows], np.append(0, np.cumsum(harm[rows]))
        first = random.integers(1, span - gap + 1, _STRETCHES_TO_TRY)
        costs = np.diff(running[np.searchsorted(position, [first, first + gap])], axis=0)
        # Deleting an item that is bought on its own would empty transactions.
        empties, items = (size[rows] == 1).any(), brief.itemsets.items_of(secret)
        routes.by_gap[secret] = not empties and not _holding(protected, items).any()
        routes.first[secret] = first[np.argmin(costs)]
    return routes._replace(end=routes.first + gap)


def _holding(itemsets: Itemsets, items: Ints) -> Flags:
    holds: Flags = row_sums(np.isin(itemsets.item, items), itemsets.start) == len(items)
    return holds


def _twice(problem: Problem, stretches: Routes) -> Problem:
    sisl, whole = problem.sisl, problem.sisl.occurrences
    inside = stretches._replace(by_gap=np.ones_like(stretches.by_gap)).to_edit(
        whole, problem.sil.cells
    )
    found = Occurrences(
        joined([whole.start[:-1], whole.start[-1] + inside.start]),
        joined([whole.row, inside.row]),
        joined([whole.utility, inside.utility]),
    )
    both = np.tile(np.arange(sisl.itemsets.size), 2)
    vanish = Thresholds(problem.extent.amount(lowest_utility(problem.sil)))
    return replace(
        problem,
        sisl=SISL(sisl.itemsets.take(both), sisl.measures[both], found),
        targets=problem.targets + [vanish] * len(problem.targets),
    )


class _Switch:
    """Turns secrets' gaps on and off in a planner of `_twice`. `tracked` numbers its others."""

    def __init__(self, planner: Planner, itemsets: Itemsets, tracked: Ints) -> None:
        self.planner, self.itemsets, self.tracked = planner, itemsets, tracked
        self.secrets = len(planner.problem.targets) // 2
        self.is_on = np.zeros(self.secrets, np.bool_)
        self._gaps = np.zeros(itemsets.size, np.int64)  # How many of them each itemset is in.
        self._ceilings = ints(planner.itemsets["min_utility"][: 2 * self.secrets])
        self._aim()

    def covered(self) -> Flags:
        return self._gaps > 0

    def attempt(self, secret: int) -> None:
        planner, best = self.planner, self.planner.best
        if self.covered()[secret] and not self.is_on[secret]:
            return
        self._toggle(secret)
        planner.attempt(partial(moves.replan, planner, secret))
        if planner.best == best:
            self._toggle(secret)

    def _toggle(self, secret: int) -> None:
        holds = _holding(self.itemsets, self.itemsets.items_of(secret))
        change, self.is_on[secret] = holds * (-1 if self.is_on[secret] else 1), ~self.is_on[secret]
        self._gaps += change
        self.planner.itemsets["long_gaps"][2 * self.secrets :] += change[self.tracked]
        self._aim()

    def _aim(self) -> None:
        """A form that is switched off can reach no min-utility, and misses no other bound."""
        planner, records = self.planner, self.planner.itemsets
        counts = np.append(~self.covered()[: self.secrets], self.is_on)
        least = ints(records["min_utility"])
        least[: len(counts)] = np.where(counts, self._ceilings, _OUT_OF_REACH)
        records["min_support"][: len(counts)] = counts
        t.set_min_utilities(records, least, planner.tracker.totals)
        planner.charge(5 * CALL + len(self.itemsets.item))
