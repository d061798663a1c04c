"""Each item's summary: taken while a chunk is made, and merged across chunks before a search.

An item's `bound` is all the gains in the baskets that hold it, and `lines` their number of lines.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.arrays import ints, run_starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.chunk import Arrays
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.thresholds import Bounds

_COLUMNS = {
    "bound": m.UTILITY,
    "transactions": m.TRANSACTIONS,
    "support": m.SUPPORT,
    "first": m.FIRST,
    "last": m.LAST,
    "gap": m.MAX_GAP,
}


def of_chunk(baskets: Baskets, names: pa.Array) -> Arrays:
    """The chunk's place in the table is not known yet, so its first position counts as 0."""
    from_one = baskets.position - baskets.position[:1] + 1
    measures, lines = m.item_measures(baskets._replace(position=from_one), len(names))
    items = np.flatnonzero(measures[:, m.SUPPORT])
    measures[:, [m.FIRST, m.LAST]] -= 1
    columns = {name: measures[items, at] for name, at in _COLUMNS.items()}
    return {"item": names.take(items), "lines": lines[items], **columns}


def placed(own: Arrays, first: int, factor: int, max_period: int) -> pa.Table:
    """Moves the summaries to the chunk's `first` position, and multiplies values by `factor`.

    An item that is too rare even within this chunk is left out. That only widens its gap.
    """
    to_the_end = own["last"].max(initial=0) - own["last"]
    in_time = np.maximum.reduce([own["first"], own["gap"], to_the_end]) <= max_period
    moved = {"first": own["first"] + first, "last": own["last"] + first}
    return pa.table({**own, **moved, "bound": own["bound"] * factor}).filter(pa.array(in_time))


def promising(summaries: pa.Table, bounds: Bounds, span: int) -> pa.Table:
    """Merges all the summaries of some items, and keeps the items that can be in a PHUI."""
    item = ints(pc.dictionary_encode(summaries["item"].combine_chunks()).indices.to_numpy())
    order = np.lexsort((summaries["last"].to_numpy(), summaries["first"].to_numpy(), item))
    own = {name: summaries[name].to_numpy()[order] for name in (*_COLUMNS, "lines")}
    start = run_starts(item[order])
    firsts, lasts = start[:-1], start[1:] - 1
    earlier = np.roll(own["last"], 1)
    earlier[firsts] = 0
    step = own["first"] - earlier
    # Two chunks may share a position, such as a day.
    support = np.add.reduceat(own["support"] - (step == 0), firsts)
    gap = np.maximum.reduceat(np.maximum(own["gap"], step), firsts)
    sums = {name: np.add.reduceat(own[name], firsts) for name in ("bound", "transactions", "lines")}
    is_promising = (
        (sums["bound"] >= bounds.min_utility)
        & (support >= bounds.min_support)
        & (np.maximum(gap, span - own["last"][lasts]) <= bounds.max_period)
    )
    merged = pa.table({"item": summaries["item"].take(order[firsts]), **sums})
    return merged.filter(pa.array(is_promising))
