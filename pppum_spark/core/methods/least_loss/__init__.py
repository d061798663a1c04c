"""`least-loss`: lose as few harmless PHUIs as possible, then change as little as possible.

It takes the best of several starting plans and improves it by local search. It is deterministic,
because it stops after a count of work and not after a time. See docs/least-loss.md.
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import count

from pppum_spark.core.methods import fewest_itemsets
from pppum_spark.core.methods.build_tracker import write_back
from pppum_spark.core.methods.least_loss import local_search
from pppum_spark.core.methods.least_loss.planner import Planner
from pppum_spark.core.methods.max_utility import mu_map, mu_mip
from pppum_spark.core.methods.tracker import DAMAGE, LOST
from pppum_spark.core.methods.working_copy import WorkingCopy

WORK = 400_000_000  # The budget, roughly in occurrences visited: about ten seconds on one core.


def least_loss(copy: WorkingCopy) -> None:
    problem = copy.problem
    planner = Planner(copy, WORK * problem.effort)
    share_in_later_waves = problem.floors.later if problem.floors else 0
    has_protected = (problem.weights > 1).any()
    if copy.taken().any():
        # An earlier run left a secret exposed, as when an emptied transaction moved the positions.
        # Only add edits now, so that the repeated runs come to an end.
        planner.repair()
    elif planner.secrets and share_in_later_waves and not has_protected:
        # To miss a floor by a little loses nothing yet, so local search would work in vain.
        planner.attempt(partial(local_search.near_the_floors, planner, share_in_later_waves))
        planner.trim()
    elif planner.secrets:
        _start(planner, copy)
        _improve(planner)
        planner.trim()
    write_back(planner.tracker, copy)


def _start(planner: Planner, copy: WorkingCopy) -> None:
    """Tries several complete plans and keeps the best.

    Where the budget allows, these include the published methods' plans, so none of those is better.
    """
    planner.attempt(partial(local_search.all_by_utility, planner))
    if planner.is_small(0.02) or planner.score[LOST] == 0:
        planner.attempt(planner.clear)  # This leaves all the hiding to the repair.
    if not planner.is_small(0.15) or copy.problem.sil.lines.has_losses:
        return
    for method in (mu_map, mu_mip):
        fresh_copy = WorkingCopy(copy.problem)
        method(fresh_copy)
        taken = fresh_copy.taken()[planner.cells["source"]]
        planner.attempt(partial(planner.return_to, taken))
    untracked = fewest_itemsets.count_untracked(copy)

    def plan_by(rule: int) -> None:
        planner.clear()
        fewest_itemsets.hide_on(planner.tracker, copy, untracked, rule)

    for rule in fewest_itemsets.RULES:
        planner.attempt(partial(plan_by, rule))


def _improve(planner: Planner) -> None:
    """Repeats rounds of local search until the budget is spent or they stop saving itemsets."""

    def try_on_each(
        change: Callable[[Planner, int], None], arguments: Iterable[int], share: float
    ) -> None:
        """Tries the change with each argument, within that share of the remaining budget."""
        limit = planner.spent + share * (1 - planner.spent)
        for argument in arguments:
            if planner.spent >= limit:
                return
            planner.attempt(partial(change, planner, argument))

    idle_rounds = 0
    for round_number in count():
        before = planner.score
        try_on_each(local_search.reroute, local_search.worth_rerouting(planner), share=0.5)
        try_on_each(local_search.rebalance, [round_number], share=1)
        try_on_each(local_search.revive, local_search.lost_nearest_first(planner), share=0.3)
        saved_nothing = planner.score[:DAMAGE] == before[:DAMAGE]
        idle_rounds = idle_rounds + 1 if saved_nothing else 0
        most_idle_rounds = 3 if planner.score[LOST] else 1
        if planner.spent >= 1 or idle_rounds == most_idle_rounds:
            return
