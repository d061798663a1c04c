"""Lets a method that works on the SISL and the SIL plan a table in memory, within the budget."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.move.edit_plan import EditPlan
from pppum_spark.core.methods.on_lists import plan_edits
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.mining.measures import TRANSACTIONS
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.memory_budget import cells_to_list, check_cells
from pppum_spark.core.model.secrets import Targets


class RowRange(NamedTuple):
    """The rows `first:end`, with the harmless itemsets that a method tries to keep in them."""

    first: int
    end: int
    inputs: PlanInputs


def cells_to_plan(lines: int, inputs: PlanInputs, method: Method) -> int:
    """About what a plan of the whole source holds, with the PHUIs that the method follows."""
    occurrences = int(inputs.others(method, []).measures[:, TRANSACTIONS].sum())
    return lines + (cells_to_list(occurrences) if method.moves else occurrences)


def plan_within_budget(
    table: InMemory,
    inputs: PlanInputs,
    targets: Targets,
    method: Method,
    constraints: Sequence[Constraint] = (),
    hidden_everywhere: int = 0,
) -> Edits:
    """`plan_edits`, unless the occurrences that the method would follow are over the budget."""
    secrets = list(targets)
    editable = set(vocabulary(secrets))
    harmless = inputs.others(method, secrets).itemsets
    followed = secrets + [itemset for itemset in harmless if not editable.isdisjoint(itemset)]
    cells = int(table.count(followed)[:, TRANSACTIONS].sum())
    cells += sum(len(constraint.rows) for constraint in constraints)
    check_cells(table.limits, cells, f"A plan that follows {len(followed):,} itemsets")
    return plan_edits(table, inputs, targets, method, constraints, hidden_everywhere)


def meet_with_lists(
    plan: EditPlan,
    constraints: Sequence[Constraint],
    targets: Targets,
    rows: RowRange,
    hides_targets: bool = False,
) -> bool:
    """Meets all these plain constraints at once, so that they share edits. False if it made none.

    `hides_targets` is for rows that are the whole table.
    """
    hidden_everywhere = len(targets) if hides_targets else 0
    if not constraints and not hidden_everywhere:
        return False
    named = dict(targets)
    for constraint in constraints:
        named.setdefault(constraint.itemset, rows.inputs.thresholds)
    shifted = [x._replace(rows=x.rows - rows.first) for x in constraints]
    table = plan.table if hides_targets else plan.table.between(rows.first, rows.end)
    edits = plan_within_budget(table, rows.inputs, named, plan.method, shifted, hidden_everywhere)
    return plan.add(edits.with_keys(np.arange(rows.first, rows.end)))
