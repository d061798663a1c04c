"""`least-loss`: lose as few harmless PHUIs as possible, then change as little as possible.

It takes the best of several starting plans and improves it by local search. It is deterministic,
because it stops after a count of work and not after a time. See docs/least-loss.md.
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import count

from pppum_spark.core.methods import fewest_itemsets
from pppum_spark.core.methods.build_tracker import write_back
from pppum_spark.core.methods.least_loss import moves
from pppum_spark.core.methods.least_loss.planner import Planner
from pppum_spark.core.methods.max_utility import mu_map, mu_mip
from pppum_spark.core.methods.tracker import DAMAGE, LOST
from pppum_spark.core.methods.working_copy import WorkingCopy

WORK = 400_000_000  # The budget, roughly in occurrences visited: about ten seconds on one core.


def least_loss(ledger: WorkingCopy) -> None:
    planner = Planner(ledger, WORK * ledger.problem.effort)
    floors, protects = ledger.problem.floors, (ledger.problem.weights > 1).any()
    if ledger.taken().any():
        # An earlier run left a secret exposed, as when an emptied transaction moved the positions.
        # Only add edits now, so that the repeated runs come to an end.
        planner.repair()
    elif planner.secrets and floors and floors.later and not protects:
        # To miss a floor by a little loses nothing yet, so local moves would work in vain.
        planner.attempt(partial(moves.near_the_floors, planner, floors.later))
        planner.trim()
    elif planner.secrets:
        _start(planner, ledger)
        _improve(planner)
        planner.trim()
    write_back(planner.tracker, ledger)


def _start(planner: Planner, ledger: WorkingCopy) -> None:
    """Tries several complete plans and keeps the best.

    Where the budget allows, these include the published methods' plans, so none of those is better.
    """
    planner.attempt(partial(moves.all_by_utility, planner))
    if planner.is_small(0.02) or planner.score[LOST] == 0:
        planner.attempt(planner.clear)
    if not planner.is_small(0.15) or ledger.problem.sil.lines.has_losses:
        return
    for method in (mu_map, mu_mip):
        other = WorkingCopy(ledger.problem)
        method(other)
        planner.attempt(partial(planner.return_to, other.taken()[planner.cells["source"]]))
    untouched = fewest_itemsets.untouched(ledger)

    def baseline(rule: int) -> None:
        planner.clear()
        fewest_itemsets.hide_on(planner.tracker, ledger, untouched, rule)

    for rule in fewest_itemsets.RULES:
        planner.attempt(partial(baseline, rule))


def _improve(planner: Planner) -> None:
    """Repeats rounds of moves until the budget is spent or the rounds stop saving itemsets."""

    def each(move: Callable[[Planner, int], None], subjects: Iterable[int], share: float) -> None:
        """Tries the move on each subject, within that share of the remaining budget."""
        limit = planner.spent + share * (1 - planner.spent)
        for subject in subjects:
            if planner.spent >= limit:
                return
            planner.attempt(partial(move, planner, subject))

    idle = 0
    for number in count():
        before = planner.score
        each(moves.reroute, moves.worth_rerouting(planner), share=0.5)
        each(moves.rebalance, [number], share=1)
        each(moves.revive, moves.lost_nearest_first(planner), share=0.3)
        idle = idle + 1 if planner.score[:DAMAGE] == before[:DAMAGE] else 0
        if planner.spent >= 1 or idle == (3 if planner.score[LOST] else 1):
            return
