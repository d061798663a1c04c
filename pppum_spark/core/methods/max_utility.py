"""`mu-map` and `mu-mip`: edit the transactions where a secret is worth most.

All edits for a secret fall on one of its items, the victim. `mu-map` picks the item with the
largest max period, and `mu-mip` the one with the smallest.
"""

from bisect import bisect_left

import numpy as np

from pppum_spark.core.data.jit import Ints
from pppum_spark.core.methods.working_copy import RecipientView, WorkingCopy
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.thresholds import Bounds


def mu_map(copy: WorkingCopy) -> None:
    _hide_all(copy, victim_rank=-1)


def mu_mip(copy: WorkingCopy) -> None:
    _hide_all(copy, victim_rank=0)


def _hide_all(copy: WorkingCopy, victim_rank: int) -> None:
    """Hides every secret. `victim_rank` indexes its items, sorted by max period."""
    problem = copy.problem
    view = copy.recipient_view()
    goals = copy.goals(view)
    for secret in copy.longest_first():
        items = problem.sisl.itemsets.items_of(secret)
        by_period = np.lexsort((items, problem.sil.max_period[items]))
        victim = int(by_period[victim_rank])
        rows, cells = copy.holding(secret)
        _hide(copy, rows, cells, victim, goals[secret], view)


def _hide(
    copy: WorkingCopy, rows: Ints, cells: Ints, victim: int, goal: Bounds, view: RecipientView
) -> None:
    """Deletes the victim from the secret's most valuable transactions until the secret is hidden.

    `victim` is a column of `cells`. The order is known in advance, so bisection finds the number of
    steps. The last step only reduces the quantity if that is enough.
    """
    utility = copy.value[cells].sum(axis=1)
    position = view.position[rows]
    order = np.argsort(-utility, kind="stable")
    step_of_row = np.argsort(order)
    # More deletions cannot mend these bounds once they are broken, which bisection relies on.
    bounds = Bounds(goal.min_utility, goal.max_period, goal.min_support)

    def is_hidden_after(steps: int) -> bool:
        is_left = step_of_row >= steps
        summary = m.summarize(position[is_left], utility[is_left])
        return not m.within(summary, bounds, view.extent.span)[0]

    steps = bisect_left(range(len(rows)), True, key=is_hidden_after)
    if steps == 0:
        return
    last_step = steps - 1
    copy.delete(cells[order[:last_step], victim])
    last_cell = int(cells[order[last_step], victim])
    excess = int(utility[order[last_step:]].sum()) - goal.min_utility
    copy.lower(last_cell, ceiling=int(copy.value[last_cell]) - excess - 1)
