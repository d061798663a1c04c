"""`move`: send one of a secret's items to another basket of its pool, so that totals stay exact.

It aims at the depths and lifts that were drawn by moves alone. It deletes only where the limits
themselves cannot be met otherwise.
"""

from collections.abc import Sequence

import numpy as np

from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.methods.move.cover import cover_holes
from pppum_spark.core.methods.move.edit_plan import Broken, EditPlan
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.edits import Edits
from pppum_spark.errors import BudgetError

_MOST_CLEANINGS = 8


def move(plan: EditPlan, steps: Sequence[Broken], first_mined_row: int | None) -> None:
    """The rows from `first_mined_row` on must gain no PHUI. None stands for no such rows."""
    for broken in steps:
        plan.settle(broken)
    cover_holes(plan)
    if first_mined_row is not None and not plan.table.is_condensed:
        _undo_artificial(plan, steps[-1], first_mined_row)
    plan.meet_limits(steps[-1])


def _undo_artificial(plan: EditPlan, broken: Broken, first_row: int) -> None:
    """Takes back the moves that made a PHUI, and makes others in their place."""
    if not plan.edits.moves.any():
        return
    known = [*plan.inputs.phuis.itemsets, *plan.secrets]
    thresholds = plan.inputs.thresholds.absolute(plan.inputs.near_phuis.extent)
    for _ in range(_MOST_CLEANINGS):
        try:
            phuis = plan.table.between(first_row, plan.table.transactions).mine(thresholds)
        except BudgetError:  # Verification will say so.
            return
        artificial = phuis.without(known).itemsets
        plan.barred.update(artificial)

        is_cause = np.zeros(plan.edits.size, np.bool_)
        made_by_gaps = []  # A longer gap has brought these within the bounds on periods.
        for itemset, rows in zip(artificial, plan.table.rows_holding(artificial)):
            completes = _moves_completing(plan.edits, itemset, rows)
            is_cause |= completes
            if not completes.any():
                editable_rows = rows[plan.editable[rows] & (rows >= first_row)]
                min_utility = thresholds.least_utility(phuis.extent)
                made_by_gaps.append(Constraint.on_utility(itemset, editable_rows, min_utility))

        if is_cause.any():
            plan.take_back(is_cause)
            plan.settle(broken)
        elif not plan.meet(made_by_gaps, moves=True, deletes=False):
            return


def _moves_completing(edits: Edits, itemset: Itemset, rows: Ints) -> Flags:
    is_of_itemset = np.isin(edits.item, [edits.names.index(item) for item in itemset])
    return is_of_itemset & edits.moves & np.isin(edits.to, rows)
