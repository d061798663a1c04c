"""Plans moves and lifts: on the driver if the table is small, and else a chunk at a time.

Pools are independent, so each chunk can take its share of what every secret must lose.
"""

from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.chunk import Arrays
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import PlanInputs
from pppum_spark.core.hiding.secrets import Targets
from pppum_spark.core.mining.itemsets import itemset_of, vocabulary
from pppum_spark.core.mining.lift import with_sides
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.planning.shares import Shares
from pppum_spark.spark.extract import arrays_of, joined_in_memory
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.transactions import OrderedTransactions, Placed


def plan_by_chunk(
    index: OrderedTransactions, inputs: PlanInputs, targets: Targets, method: Method, limits: Limits
) -> Edits:
    counted, layout = count_itemsets(index, with_sides(targets)), index.layout
    shares = Shares.of(counted, index.transactions, inputs, targets)
    items = vocabulary([*targets, *inputs.near_phuis.itemsets])

    def plan(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            table, key = joined_in_memory([arrays_of(chunk)], layout, limits, items)
            edits = shares.plan(table, method, b"%d" % chunk.number).with_keys(key)
            names = pa.array(edits.names, pa.string()).take(edits.item)
            yield chunk.number, {**edits.arrays(), "names": names}

    parts = list(index.gather(plan))
    names = list(itemset_of(name for part in parts for name in part["names"].to_pylist()))
    for part in parts:
        part["item"] = pc.index_in(part["names"], pa.array(names, pa.string())).to_numpy()
    return Edits.united([Edits.of_arrays(part, names) for part in parts], names)
