"""Work in one memory stays within the budgets, or stops and names them."""

import tracemalloc
from dataclasses import replace
from fractions import Fraction

import pytest

from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.memory_budget import check_cells, on_an_executor
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.core.planning.whole import plan_table
from pppum_spark.core.views.check import check
from pppum_spark.core.views.view import View
from pppum_spark.errors import BudgetError
from testbed.in_memory import Table

THRESHOLDS = Thresholds(Fraction(10))
SMALL = Limits(driver_cells=500, task_mb=0)


def brands(baskets):
    """Each basket has two items of its own, one of each brand."""
    table = Table.of([[(f"own{k}", 1, 1), (f"other{k}", 1, 1)] for k in range(baskets)])
    groups = {name: name.rstrip("0123456789") for name in table.names}
    view = View(Secrets([("own", "other")], THRESHOLDS), 0, "transaction", "brands")
    return table, view._replace(item="brand", groups=groups)


def planned_for(table, view):
    inputs = PlanInputs(table.mine(THRESHOLDS), THRESHOLDS)
    return plan_table(table, inputs, {}, METHODS["move"], [view])


def test_the_plan_of_a_coarse_view_does_not_pair_each_basket_with_each_item():
    planned_for(*brands(20))  # Loading the kernels takes memory too.
    table, view = brands(1500)
    tracemalloc.start()
    edits = planned_for(table, view)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < table.transactions * len(table.names)
    assert not check(table.with_edits(edits), view).minable


def test_a_view_with_too_many_lines_to_edit_stops_its_plan():
    table, view = brands(1000)
    with pytest.raises(BudgetError, match=r"lines in all views.*--max-driver-cells"):
        planned_for(replace(table, limits=SMALL), view)


@pytest.mark.parametrize("method", ["move", "least-loss"])
def test_a_plan_stops_if_the_harmless_itemsets_occur_too_often(method):
    table = Table.of([[(item, 1, 1) for item in "abcdefg"]] * 40)
    with_gaps = replace(THRESHOLDS, max_period=10)  # Only then does `move` list the occurrences.
    inputs = PlanInputs(table.mine(with_gaps), with_gaps)
    with pytest.raises(BudgetError, match="over the budget of 500"):
        plan_table(replace(table, limits=SMALL), inputs, {("a", "b"): with_gaps}, METHODS[method])


def test_the_error_names_budgets_that_would_do():
    limits = Limits(driver_cells=1000, task_mb=1)
    with pytest.raises(BudgetError, match="cells to 20000, or --max-task-mb to 3"):
        check_cells(limits, 20_000, "It")
    check_cells(limits._replace(task_mb=3), 20_000, "It")
    check_cells(limits._replace(driver_cells=20_000), 20_000, "It")
    with pytest.raises(BudgetError, match="raise --max-task-mb to 3"):
        check_cells(on_an_executor(limits._replace(driver_cells=20_000)), 20_000, "It")
