"""Sends each search task the ends of the baskets that it reads.

A task is a block and a group of prefixes.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.baskets import Baskets, concatenate, project, suffixes
from pppum_spark.core.data.chunk import pack, unpack
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import blocks, search
from pppum_spark.core.mining.limits import Limits
from pppum_spark.engine.transport import Batches, rows_of
from pppum_spark.spark.transactions import OrderedTransactions, Placed

_PIECE = {"task": pa.int64(), "sender": pa.int64(), "data": pa.binary()}


def projected(
    index: OrderedTransactions,
    names: list[str],
    parts: Sequence[blocks.Block],
    group_of: Ints,
) -> DataFrame:
    """Pieces for `received`. Task t is block `t // groups` and group `t % groups`."""
    known = pa.array(names, pa.string())
    groups = int(group_of.max()) + 1

    def split(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            baskets = project(chunk.lines, chunk.numbered(known))
            for block in blocks.touched(parts, baskets.position):
                inside = baskets.between(parts[block].after, parts[block].through)
                yield from pieces(inside, group_of, block, chunk.number)

    sent = index.map(split, **_PIECE)
    return index.scratch.engine.routed(sent, F.col("task"), len(parts) * groups)


def pieces(baskets: Baskets, group_of: Ints, block: int, sender: int) -> Iterator[dict[str, Any]]:
    """One piece for each group of prefixes that reads some of these baskets."""
    groups = int(group_of.max()) + 1
    for group in range(groups):
        needed = baskets if groups == 1 else suffixes(baskets, group_of == group)
        if len(needed.item):
            task = block * groups + group
            yield {"task": [task], "sender": [sender], "data": [pack(needed._asdict())]}


def received(batches: Batches, limits: Limits) -> Iterator[tuple[int, Baskets]]:
    """Each task's baskets. They are put in order here, as not every engine sorts when asked."""
    by_task: dict[int, dict[int, Baskets]] = {}
    words = Counter[int]()
    for task, sender, data in rows_of(batches):
        piece = by_task.setdefault(task, {})[sender] = Baskets(**unpack(data))
        words[task] += search.root_words(piece)
        if words[task] > limits.budget.words:
            raise limits.exceeded(search.TOO_MUCH_MEMORY)
    for task, by_sender in by_task.items():
        yield task, concatenate([by_sender.pop(sender) for sender in sorted(by_sender)])
