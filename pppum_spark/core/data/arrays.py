"""Ragged arrays: a flat array, and the `start` of each row in it plus the end of the last."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pppum_spark.core.data.jit import Flags, Ints


def ints(values: ArrayLike) -> Ints:
    """A fresh array of the one type that the kernels are compiled for."""
    return np.array(values, dtype=np.int64)


def joined(parts: Iterable[Ints]) -> Ints:
    return np.concatenate([ints([]), *parts])


def starts(sizes: Ints | Flags | Sequence[int]) -> Ints:
    result = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=result[1:])
    return result


def row_of_each(start: Ints) -> Ints:
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def row_sums(values: Ints | Flags, start: Ints) -> Ints:
    """Wraps around on overflow, which hashes rely on; utilities are checked beforehand."""
    return np.diff(starts(values)[start])


def run_starts(keys: Ints) -> Ints:
    """The rows formed by runs of equal keys."""
    changes = np.flatnonzero(keys[1:] != keys[:-1]) + 1
    return joined([ints([0]), changes, ints([len(keys)] if len(keys) else [])])


def grouped(keys: Ints, groups: int) -> tuple[Ints, Ints]:
    """The row starts and the stable order that gather equal keys, which run from 0 to groups."""
    narrow = keys.astype(np.uint16) if groups <= 2**16 else keys  # NumPy radix-sorts 16 bits.
    return starts(np.bincount(keys, minlength=groups)), np.argsort(narrow, kind="stable")


def members(start: Ints, rows: Ints) -> Ints:
    """The flat indices of everything in the given rows."""
    sizes = start[rows + 1] - start[rows]
    offsets = starts(sizes)
    return np.arange(offsets[-1]) + np.repeat(start[rows] - offsets[:-1], sizes)


def find(sorted_keys: Ints, wanted: Ints) -> Ints:
    """Where each wanted key is, or -1."""
    if not len(sorted_keys):
        return np.full(np.shape(wanted), -1, dtype=np.int64)
    at = np.minimum(np.searchsorted(sorted_keys, wanted), len(sorted_keys) - 1)
    return np.where(sorted_keys[at] == wanted, at, -1)


def scrambled(values: Ints) -> Ints:
    """The SplitMix64 finalizer: a well-mixed bijection on 64 bits."""
    x = values.view(np.uint64)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (x ^ (x >> np.uint64(31))).view(np.int64)
