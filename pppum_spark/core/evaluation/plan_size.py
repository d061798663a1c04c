"""How much memory a plan takes. It grows with the itemsets' occurrences, not just the lines."""

from collections.abc import Sequence

from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.evaluation.memory_budget import cells_to_list, check_cells
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import PlanInputs, Quota, plan_edits
from pppum_spark.core.hiding.secrets import Targets
from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.mining.measures import TRANSACTIONS


def cells_to_plan(lines: int, inputs: PlanInputs, method: Method) -> int:
    """About what a plan of the whole source holds, with the PHUIs that the method follows."""
    followed = int(inputs.others(method, []).measures[:, TRANSACTIONS].sum())
    return lines + (cells_to_list(followed) if method.moves else followed)


def plan_within_budget(
    table: InMemory,
    inputs: PlanInputs,
    targets: Targets,
    method: Method,
    quotas: Sequence[Quota] = (),
    whole: int = 0,
) -> Edits:
    """`plan_edits`, unless the occurrences that the method would follow are over the budget."""
    secrets = list(targets)
    editable = set(vocabulary(secrets))
    harmless = inputs.others(method, secrets).itemsets
    followed = secrets + [itemset for itemset in harmless if not editable.isdisjoint(itemset)]
    cells = int(table.count(followed)[:, TRANSACTIONS].sum())
    cells += sum(len(quota.rows) for quota in quotas)
    check_cells(table.limits, cells, f"A plan that follows {len(followed):,} itemsets")
    return plan_edits(table, inputs, targets, method, quotas, whole)
