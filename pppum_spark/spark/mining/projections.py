"""Sends each search task the ends of the baskets that it reads.

A task is a block and a group of prefixes. If every chunk wrote to every group, the pieces would
grow with the square of the table. So they travel in hops, as the parcels of an `Exchange` do.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.baskets import Baskets, concatenate, project, suffixes
from pppum_spark.core.data.chunk import pack, unpack
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import blocks, search
from pppum_spark.core.mining.limits import Limits
from pppum_spark.engine.exchange import Exchange
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.spark.transactions import OrderedTransactions, Placed

_PIECE = {"task": pa.int64(), "sender": pa.int64(), "data": pa.binary()}


def projected(
    index: OrderedTransactions,
    names: list[str],
    parts: Sequence[blocks.Block],
    group_of: Ints,
    limits: Limits,
) -> DataFrame:
    """Pieces for `received`. Task t is block `t // groups` and group `t % groups`."""
    known, groups = pa.array(names, pa.string()), int(group_of.max()) + 1
    widths, tasks = Exchange.of(groups).widths, len(parts) * groups

    def split(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            baskets = project(chunk.lines, chunk.numbered(known))
            for block in blocks.touched(parts, baskets.position):
                inside = baskets.between(parts[block].after, parts[block].through)
                yield from pieces(
                    inside, group_of, block * groups, (groups, widths[0]), chunk.number
                )

    def relay(hop: tuple[int, int], batches: Batches) -> Iterator[dict[str, Any]]:
        for task, baskets in received(batches, limits):
            yield from pieces(baskets, group_of, task, hop, task)

    routed = index.scratch.engine.routed
    sent = routed(index.map(split, **_PIECE), F.col("task"), tasks)
    for hop in zip(widths, widths[1:]):
        sent = routed(map_batches(sent, partial(relay, hop), **_PIECE), F.col("task"), tasks)
    return sent


def pieces(
    baskets: Baskets, group_of: Ints, task: int, hop: tuple[int, int], sender: int
) -> Iterator[dict[str, Any]]:
    """One hop, from the wide range of groups around `task` to the narrow ranges within it.

    `hop` gives the two widths. Each narrow range gets one piece, which goes to one of its tasks.
    """
    (wide, narrow), groups = hop, int(group_of.max()) + 1
    block, start = task // groups, task % groups // wide * wide
    for first in range(start, min(start + wide, groups), narrow):
        prefixes = (first <= group_of) & (group_of < first + narrow)
        needed = baskets if groups == 1 else suffixes(baskets, prefixes)
        if len(needed.item):
            to = block * groups + first + sender % min(narrow, groups - first)
            yield {"task": [to], "sender": [sender], "data": [pack(needed._asdict())]}


def received(batches: Batches, limits: Limits) -> Iterator[tuple[int, Baskets]]:
    """Each task's baskets. They are put in order here, as not every engine sorts when asked."""
    by_task: dict[int, dict[int, Baskets]] = {}
    words = Counter[int]()
    for task, sender, data in rows_of(batches):
        piece = by_task.setdefault(task, {})[sender] = Baskets(**unpack(data))
        words[task] += search.root_words(piece)
        if words[task] > limits.budget.words:
            raise limits.exceeded(search.TOO_MUCH_MEMORY)
    for task, own in by_task.items():
        baskets = concatenate([own.pop(sender) for sender in sorted(own)])
        if (np.diff(baskets.position) < 0).any():  # A relay's piece joins chunks from all over.
            baskets = baskets.take(np.argsort(baskets.position, kind="stable"))
        yield task, baskets
