"""Runs a method on the SISL and the SIL until the secrets are hidden, and lists its edits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, starts
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.methods.working_copy import Problem, WorkingCopy
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, Occurrences
from pppum_spark.core.mining.thresholds import Extent, Thresholds
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.secrets import Targets
from pppum_spark.core.model.sensitive_lists import SIL, SISL


class Plannable(Protocol):
    """What a plan needs of a table, whether it is in memory or was collected from executors."""

    @property
    def names(self) -> list[str]: ...

    @property
    def extent(self) -> Extent: ...

    def lists(self, sensitive: Sequence[Itemset], wide: bool) -> tuple[SIL, SISL]: ...


def plan_edits(
    table: Plannable,
    inputs: PlanInputs,
    targets: Targets,
    method: Method,
    constraints: Sequence[Constraint] = (),
    hidden_everywhere: int = 0,
) -> Edits:
    """Hides the targets. Given plain constraints, whose rows are keys, it meets those instead.

    It then hides only the first `hidden_everywhere` targets, and the others just name itemsets.
    """
    problem = problem_of(table, inputs, targets, method)
    if constraints:
        problem = _constrained(problem, list(targets), constraints, hidden_everywhere)
    return edits_of(settle(problem, method), table.names)


def problem_of(table: Plannable, inputs: PlanInputs, targets: Targets, method: Method) -> Problem:
    """`table` is smaller than the source after an earlier round."""
    source = inputs.near_phuis.extent
    others = inputs.others(method, list(targets))
    protected = set(inputs.protected)
    more_than_all_others = len(others) + 1
    weights = ints([more_than_all_others if x in protected else 1 for x in others.itemsets])
    sil, sisl = table.lists(list(targets), method.sees_harmless)
    return Problem(
        sil,
        sisl,
        table.extent,
        targets=list(targets.values()),
        thresholds=inputs.thresholds.absolute(source),
        others=Itemsets.numbered(others.itemsets, table.names),
        weights=np.where(others.meeting(inputs.thresholds), weights, 0),
        ranks_close_up=inputs.ranks_close_up,
        effort=inputs.effort,
        least_left=inputs.min_dus * source.amount(source.total) if inputs.min_dus else None,
        key=inputs.key,
    )


def _constrained(
    problem: Problem,
    itemsets: list[Itemset],
    constraints: Sequence[Constraint],
    hidden_everywhere: int,
) -> Problem:
    """To a method, each constraint is a secret that occurs in the constraint's rows alone."""
    sisl = problem.sisl
    occurrences = sisl.occurrences
    number_of = {itemset: number for number, itemset in enumerate(itemsets)}

    numbers = list(range(hidden_everywhere))
    entries = [np.arange(occurrences.start[k], occurrences.start[k + 1]) for k in numbers]
    targets = problem.targets[:hidden_everywhere]
    for constraint in constraints:
        number = number_of[constraint.itemset]
        keys = problem.sil.key[occurrences.row[occurrences.of(number)]]
        numbers.append(number)
        entries.append(occurrences.start[number] + np.searchsorted(keys, constraint.rows))
        targets.append(Thresholds(problem.extent.amount(constraint.ceiling)))

    kept = joined(entries)
    start = starts(list(map(len, entries)))
    narrowed = Occurrences(start, occurrences.row[kept], occurrences.utility[kept])
    owners = ints(numbers)
    narrowed_sisl = SISL(sisl.itemsets.take(owners), sisl.measures[owners], narrowed)
    return replace(problem, sisl=narrowed_sisl, targets=targets)


def settle(problem: Problem, method: Method) -> WorkingCopy:
    """Runs the method repeatedly, until no secret is exposed or a run changes nothing."""
    copy = WorkingCopy(problem)
    # One run may not be enough: dropping an emptied transaction shortens gaps, and a min-utility in
    # percent falls with the table's total.
    while True:
        quantity_before = copy.quantity.copy()
        method.hide(copy)
        if not copy.exposed() or np.array_equal(quantity_before, copy.quantity):
            return copy


def edits_of(copy: WorkingCopy, names: list[str]) -> Edits:
    sil = copy.problem.sil
    taken = copy.taken()
    cells = np.flatnonzero(taken)
    rows = sil.row[cells]
    is_first_of_row = cells == sil.cells.start[rows]
    return Edits(
        names=names,
        key=sil.key[rows],
        item=sil.cells.item[cells],
        taken=taken[cells],
        empties=copy.emptied()[rows] & is_first_of_row,
        quantity=sil.quantity[cells],
        position=sil.cells.position[rows],
        to=sil.key[rows],
    )
