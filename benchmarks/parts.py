"""What planning in parts loses, against planning at once.

python -m benchmarks.parts
"""

import time
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from benchmarks.harness import print_table
from benchmarks.hiding import published_cases
from pppum_spark.core.hiding.in_parts.briefing import plan_in_parts
from pppum_spark.core.hiding.in_parts.parts import (
    Account,
    Brief,
    Outcome,
    Rows,
    Survey,
    Wave,
    plan_wave,
)
from pppum_spark.core.hiding.methods import METHODS, Method
from pppum_spark.core.hiding.plan import PlanInputs, settle
from pppum_spark.core.hiding.secrets import Targets
from pppum_spark.core.mining.measures import TRANSACTIONS
from testbed.in_memory import Table, thresholds_of


def in_parts(
    table: Table, inputs: PlanInputs, targets: Targets, method: Method, cells: int
) -> Table:
    def prepare(brief: Brief) -> tuple[Survey, Callable[[Wave], Iterator[Outcome]]]:
        number = {name: k for k, name in enumerate(brief.names)}
        item = np.array([number.get(name, -1) for name in table.names])[table.lines.item]
        whole = Rows(table.lines._replace(item=item), table.quantity, np.arange(table.transactions))
        rows = brief.editable(whole)
        survey = Survey(Account.of(rows.lines, brief.trie), rows.cells(brief.trie))
        return survey, lambda wave: plan_wave([wave.own(rows)], brief, wave)

    edits = plan_in_parts(inputs, targets, method, table.unit, cells, table.measured, prepare)
    return cast(Table, table.with_edits(edits))


def losses() -> Iterator[dict[str, object]]:
    method = METHODS["least-loss"]
    for case in published_cases():
        if case.name.startswith("foodmart"):
            continue
        table, thresholds = case.table, thresholds_of(case.thresholds)
        phuis, targets = table.mine(thresholds), dict.fromkeys(case.sensitive, thresholds)
        problem = table.problem(phuis, case.sensitive, thresholds)
        needed = len(problem.sil.quantity) + int(phuis.measures[:, TRANSACTIONS].sum())
        row: dict[str, object] = {"Case": case.name, "Cells": f"{needed:,}"}
        for name in ("At once", "In a tenth of the cells"):
            started = time.perf_counter()
            if name == "At once":
                release = table.edited(settle(problem, method))
            else:
                release = in_parts(
                    table, PlanInputs(phuis, thresholds), targets, method, needed // 10
                )
            seconds, left = time.perf_counter() - started, release.mine(thresholds)
            assert not any(secret in left for secret in targets)
            row[name] = f"{len(phuis.without([*targets, *left.itemsets]))} lost, {seconds:.1f} s"
        yield row


if __name__ == "__main__":
    print_table(losses())
