"""`key_hash` on Arrow's columns. Edits find their rows by it, so it must be Spark's to the bit."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from xxhash import xxh64_intdigest

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Ints

_SPARKS_SEED = 42
_IS_NOT_NULL = bytes(4)  # Spark hashes a flag as an int.


def key_hashes(keys: Sequence[pa.ChunkedArray]) -> Ints:
    """The columns hold 64-bit integers or text, and no nulls."""
    if len(keys) == 1 and keys[0].type == pa.int64():
        return ints(keys[0].to_numpy())
    # The hash of each value is the seed of the next.
    hashes = [_SPARKS_SEED] * len(keys[0])
    for key in keys:
        hashes = list(map(xxh64_intdigest, _as_bytes(key), hashes))
    for _ in keys[1:]:
        hashes = [xxh64_intdigest(_IS_NOT_NULL, seed) for seed in hashes]
    return np.array(hashes, np.uint64).view(np.int64)


def _as_bytes(key: pa.ChunkedArray) -> list[bytes]:
    if key.type == pa.int64():
        return key.to_numpy().astype("<i8").view("V8").tolist()
    return key.cast(pa.large_binary()).to_numpy().tolist()
