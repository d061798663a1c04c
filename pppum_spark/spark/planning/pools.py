"""Plans moves and lifts a chunk at a time, for a table that is too large for one task.

Pools are independent, so each chunk can take its share of what every secret must lose.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.mining.lift import with_sides
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.model.memory_budget import on_an_executor
from pppum_spark.core.model.secrets import Targets
from pppum_spark.core.planning.shares import Shares
from pppum_spark.spark.earlier_edits import EarlierEdits
from pppum_spark.spark.extract import arrays_of, joined_in_memory
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.planned_edits import PIECE, PlannedEdits, pieces_of
from pppum_spark.spark.transactions import OrderedTransactions, Placed


def plan_by_chunk(
    transactions: OrderedTransactions,
    inputs: PlanInputs,
    targets: Targets,
    method: Method,
    limits: Limits,
    earlier: EarlierEdits | None,
) -> PlannedEdits:
    layout = transactions.layout
    counted = count_itemsets(transactions, with_sides(targets))
    shares = Shares.of(counted, transactions.transactions, inputs, targets)
    items = vocabulary([*targets, *inputs.near_phuis.itemsets])

    def plan(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            part = arrays_of(chunk)
            if earlier:
                part |= earlier.in_chunk(chunk)
            table, key = joined_in_memory([part], layout, on_an_executor(limits), items)
            edits = shares.plan(table, method, b"%d" % chunk.number)
            yield pieces_of(edits.with_keys(key))

    stored_edits = transactions.scratch.store(transactions.map(plan, **PIECE))
    return PlannedEdits.stored([stored_edits])
