"""`key_hash` on Arrow's columns. Edits find their rows by it, so it must be Spark's to the bit."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.decimals import text_buffers
from pppum_spark.core.data.jit import Bytes, Ints

Words = NDArray[np.uint64]
_SEED = 42
_P1, _P2, _P3, _P4, _P5 = np.array(
    [
        0x9E3779B185EBCA87,
        0xC2B2AE3D27D4EB4F,
        0x165667B19E3779F9,
        0x85EBCA77C2B2AE63,
        0x27D4EB2F165667C5,
    ],
    np.uint64,
)


def key_hashes(keys: Sequence[pa.ChunkedArray]) -> Ints:
    """The columns hold 64-bit integers or text, and no nulls."""
    if len(keys) == 1 and keys[0].type == pa.int64():
        return ints(keys[0].to_numpy())
    state = np.full(len(keys[0]), _SEED, np.uint64)
    for key in keys:
        if key.type == pa.int64():
            state = _xxh64(key.to_numpy().astype("<i8").view(np.uint8).reshape(-1, 8), state)
        elif len(key):
            text, start = text_buffers(key.combine_chunks())
            sizes = np.diff(start)
            for size in np.unique(sizes).tolist():
                rows = np.flatnonzero(sizes == size)
                state[rows] = _xxh64(text[start[rows, None] + np.arange(size)], state[rows])
    for _ in keys[1:]:  # That this part of the key is not null, which Spark hashes as an int.
        state = _xxh64(np.zeros((len(state), 4), np.uint8), state)
    return state.view(np.int64)


def _rotated(x: Words, bits: int) -> Words:
    return x << np.uint64(bits) | x >> np.uint64(64 - bits)


def _mixed(state: Words | np.uint64, word: Words) -> Words:
    return _rotated(state + word * _P2, 31) * _P1


def _xxh64(rows: Bytes, seed: Words) -> Words:
    """The hash XXH64 of each row of bytes."""

    def word(at: int, width: int) -> Words:
        return rows[:, at : at + width].copy().view(f"<u{width}")[:, 0].astype(np.uint64)

    size, zero, state = rows.shape[1], np.uint64(0), seed + _P5
    if size >= 32:
        lanes = [seed + _P1 + _P2, seed + _P2, seed, seed - _P1]
        for at in range(0, size // 32 * 32, 8):
            lanes[at // 8 % 4] = _mixed(lanes[at // 8 % 4], word(at, 8))
        state = np.add.reduce([_rotated(x, bits) for x, bits in zip(lanes, (1, 7, 12, 18))])
        for lane in lanes:
            state = (state ^ _mixed(zero, lane)) * _P1 + _P4
    state = state + np.uint64(size)
    for at in range(size // 32 * 32, size // 8 * 8, 8):
        state = _rotated(state ^ _mixed(zero, word(at, 8)), 27) * _P1 + _P4
    if size % 8 >= 4:
        state = _rotated(state ^ word(size // 8 * 8, 4) * _P1, 23) * _P2 + _P3
    for at in range(size // 4 * 4, size):
        state = _rotated(state ^ word(at, 1) * _P5, 11) * _P1
    for shift, factor in ((33, _P2), (29, _P3)):
        state = (state ^ state >> np.uint64(shift)) * factor
    return state ^ state >> np.uint64(32)
