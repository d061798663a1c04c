"""Builds SISL and SIL on the executors, and brings them to the driver under a budget."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import Arrays
from pppum_spark.core.hiding.sensitive_lists import (
    SIL,
    SISL,
    Piece,
    Scope,
    build_piece,
    find_sensitive,
    join_pieces,
    lines_in_scope,
)
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, Itemsets
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.errors import InputError
from pppum_spark.spark.transactions import OrderedTransactions, Placed


def collect_lists(
    index: OrderedTransactions,
    sensitive: list[Itemset],
    counted: Patterns,
    names: list[str],
    wide: bool,
    tracked: int,
    limits: Limits,
) -> tuple[SIL, SISL]:
    """`counted` measures the sensitive itemsets and each of their items.

    `tracked` counts the occurrences of other itemsets, which the method will list from the SIL.
    """
    scope = Scope(Itemsets.numbered(sensitive, names), len(names), wide)
    known, measures = pa.array(names, pa.string()), counted.pick(sensitive).measures
    occurrences = int(measures[:, m.TRANSACTIONS].sum()) + tracked
    if index.lines + occurrences > limits.driver_cells:
        check_driver_budget(_lines_in_scope(index, scope, known) + occurrences, limits)

    def build(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            piece = build_piece(chunk.lines_in(known), chunk.quantity, chunk.key, scope)
            yield chunk.number, piece._asdict()

    items = np.unique(scope.sensitive.item)
    singles = counted.pick([(names[item],) for item in items])
    max_period = np.zeros(len(names), dtype=np.int64)
    max_period[items] = m.max_periods(singles.measures, singles.extent.span)
    pieces = [Piece(**arrays) for arrays in index.gather(build)]
    return join_pieces(pieces, scope, 10**index.layout.quantity_scale, measures, max_period)


def check_driver_budget(cells: int, limits: Limits) -> None:
    if cells > limits.driver_cells:
        raise InputError(
            f"Planning the edits needs {cells:,} cells on the driver, over the budget of "
            f"{limits.driver_cells:,}. Raise --max-driver-cells (allow 150 bytes a cell), hide "
            "fewer itemsets, or use --method mu-map, which needs the fewest."
        )


def _lines_in_scope(index: OrderedTransactions, scope: Scope, known: pa.Array) -> int:
    def size(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            lines = chunk.lines_in(known)
            kept = lines_in_scope(lines, scope, find_sensitive(lines, scope))
            yield chunk.number, {"lines": ints([kept.sum()])}

    return sum(int(arrays["lines"][0]) for arrays in index.gather(size))
