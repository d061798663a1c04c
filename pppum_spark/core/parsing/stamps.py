"""Timestamps on the lines of a text file, which can give the transactions' positions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import Chunk
from pppum_spark.core.data.jit import UNBOUNDED
from pppum_spark.errors import InputError

NO_TIME = -UNBOUNDED
_BY_LINE = "add --period-unit line to count the lines as they stand"
_FALLS = f"has an earlier timestamp than the line before. Sort the file by time, or {_BY_LINE}"
_LONGEST = 2**31 - 2  # The planners hold positions in 32 bits.


def check_ranges(ranges: Sequence[tuple[int, int]], label: str) -> None:
    """Checks what no chunk can see alone, from each one's first and last timestamp."""
    for (_, last), (first, _) in pairwise(ranges):
        if first < last:
            raise InputError(f"{label}: the line with the timestamp {first} {_FALLS}.")
    if ranges and (span := ranges[-1][1] - ranges[0][0]) >= _LONGEST:
        raise InputError(
            f"The timestamps of {label} lie {span:,} apart, and positions end at about two "
            f"billion. Write them in a coarser unit, such as seconds, or {_BY_LINE}."
        )


def positioned(chunk: Chunk, locate_row: Callable[[int], str]) -> Chunk:
    """Checks that the timestamps can be positions. A blank line has none, and is left out."""
    time = chunk.time if len(chunk.time) else np.full(len(chunk.key), NO_TIME)
    if (lacking := (time == NO_TIME) & (np.diff(chunk.start) > 0)).any():
        where = locate_row(int(np.argmax(lacking)))
        raise InputError(f"{where} has no timestamp. Give every line one, or {_BY_LINE}.")
    rows = np.flatnonzero(time != NO_TIME)
    time = ints(time[rows])
    if (falls := np.diff(time) < 0).any():
        raise InputError(f"{locate_row(int(rows[np.argmax(falls) + 1]))} {_FALLS}.")
    start = np.append(chunk.start[rows], chunk.start[-1])
    # Views read their positions from `hour`.
    return replace(chunk, start=start, key=np.arange(len(rows)), time=time, hour=time)
