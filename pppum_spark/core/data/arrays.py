"""Helpers for ragged arrays, whose rows differ in length.

A ragged array is a flat array plus an array of offsets called `start`. Row r is
`flat[start[r]:start[r + 1]]`, so `start` has one more element than there are rows.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pppum_spark.core.data.jit import Flags, Ints


def ints(values: ArrayLike) -> Ints:
    """Copies the values into an int64 array, the type that the kernels are compiled for."""
    return np.array(values, dtype=np.int64)


def joined(parts: Iterable[Ints]) -> Ints:
    return np.concatenate([ints([]), *parts])


def starts(sizes: Ints | Flags | Sequence[int]) -> Ints:
    """Turns row sizes into row offsets: [2, 3] gives [0, 2, 5]."""
    result = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=result[1:])
    return result


def row_of_each(start: Ints) -> Ints:
    """Returns the row of each flat element: offsets [0, 2, 3] give [0, 0, 1]."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def row_sums(values: Ints | Flags, start: Ints) -> Ints:
    """Sums each row. Overflow wraps, which hashes rely on; utilities are checked beforehand."""
    return np.diff(starts(values)[start])


def run_starts(keys: Ints) -> Ints:
    """Returns offsets that make each run of equal keys a row: [7, 7, 9] gives [0, 2, 3]."""
    changes = np.flatnonzero(keys[1:] != keys[:-1]) + 1
    return joined([ints([0]), changes, ints([len(keys)] if len(keys) else [])])


def grouped(keys: Ints, groups: int) -> tuple[Ints, Ints]:
    """Groups keys in `range(groups)`. Returns each group's offset and the stable sorting order."""
    # NumPy sorts 16-bit keys with a radix sort, which is faster.
    order = np.argsort(keys.astype(np.uint16), kind="stable")
    for shift in range(16, (groups - 1).bit_length(), 16):
        order = order[np.argsort((keys[order] >> shift).astype(np.uint16), kind="stable")]
    return starts(np.bincount(keys, minlength=groups)), order


def members(start: Ints, rows: Ints) -> Ints:
    """The flat indices of everything in the given rows."""
    sizes = start[rows + 1] - start[rows]
    offsets = starts(sizes)
    return np.arange(offsets[-1]) + np.repeat(start[rows] - offsets[:-1], sizes)


def find(sorted_keys: Ints, wanted: Ints) -> Ints:
    """Returns the index of each wanted key in `sorted_keys`, or -1 if it is absent."""
    if not len(sorted_keys):
        return np.full(np.shape(wanted), -1, dtype=np.int64)
    at = np.minimum(np.searchsorted(sorted_keys, wanted), len(sorted_keys) - 1)
    return np.where(sorted_keys[at] == wanted, at, -1)


def scrambled(values: Ints) -> Ints:
    """Hashes 64-bit integers with the SplitMix64 finalizer. Different inputs never collide."""
    x = values.view(np.uint64)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (x ^ (x >> np.uint64(31))).view(np.int64)
