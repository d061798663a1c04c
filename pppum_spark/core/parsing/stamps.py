"""Timestamps on the lines of a text file, which can give the transactions' positions."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import Chunk
from pppum_spark.core.data.jit import UNBOUNDED
from pppum_spark.errors import InputError

NO_TIME = -UNBOUNDED
BY_LINE = "add --period-unit line to count the lines as they stand"
FALLS = f"has an earlier timestamp than the line before. Sort the file by time, or {BY_LINE}"


def positioned(chunk: Chunk, locate_row: Callable[[int], str]) -> Chunk:
    """Checks that the timestamps can be positions. A blank line has none, and is left out."""
    time = chunk.time if len(chunk.time) else np.full(len(chunk.key), NO_TIME)
    if (lacking := (time == NO_TIME) & (np.diff(chunk.start) > 0)).any():
        where = locate_row(int(np.argmax(lacking)))
        raise InputError(f"{where} has no timestamp. Give every line one, or {BY_LINE}.")
    rows = np.flatnonzero(time != NO_TIME)
    time = ints(time[rows])
    if (falls := np.diff(time) < 0).any():
        raise InputError(f"{locate_row(int(rows[np.argmax(falls) + 1]))} {FALLS}.")
    start = np.append(chunk.start[rows], chunk.start[-1])
    # Views read their positions from `hour`.
    return replace(chunk, start=start, key=np.arange(len(rows)), time=time, hour=time)
