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


def mu_map(ledger: WorkingCopy) -> None:
    _hide_all(ledger, pick=-1)


def mu_mip(ledger: WorkingCopy) -> None:
    _hide_all(ledger, pick=0)


def _hide_all(ledger: WorkingCopy, pick: int) -> None:
    """Hides every secret. `pick` indexes the victim among its items, sorted by max period."""
    problem, reading = ledger.problem, ledger.reading()
    goals = ledger.goals(reading)
    for sensitive in ledger.longest_first():
        items = problem.sisl.itemsets.items_of(sensitive)
        by_period = np.lexsort((items, problem.sil.max_period[items]))
        rows, cells = ledger.holding(sensitive)
        _hide(ledger, rows, cells, int(by_period[pick]), goals[sensitive], reading)


def _hide(
    ledger: WorkingCopy, rows: Ints, cells: Ints, victim: int, goal: Bounds, reading: RecipientView
) -> None:
    """Deletes the victim from the secret's most valuable transactions until the secret is hidden.

    The order is known in advance, so bisection finds the number of steps. The last step only
    reduces the quantity if that is enough.
    """
    worth, position = ledger.value[cells].sum(axis=1), reading.position[rows]
    order = np.argsort(-worth, kind="stable")
    step_of = np.argsort(order)
    upper_bounds = Bounds(goal.min_utility, goal.max_period, goal.min_support)

    def hidden_after(steps: int) -> bool:
        left = step_of >= steps
        summary = m.summarize(position[left], worth[left])
        return not m.within(summary, upper_bounds, reading.extent.span)[0]

    steps = bisect_left(range(len(rows)), True, key=hidden_after)
    if steps:
        ledger.delete(cells[order[: steps - 1], victim])
        last = int(cells[order[steps - 1], victim])
        excess = int(worth[order[steps - 1 :]].sum()) - goal.min_utility
        ledger.lower(last, int(ledger.value[last]) - excess - 1)
