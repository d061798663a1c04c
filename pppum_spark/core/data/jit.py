"""Compiles kernels with Numba, once per machine wherever a cache can be written."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from pppum_spark.core.data.kernel_cache import KernelCache

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel, a literal argument would compile the callee once more for that value.
int64 = cast(Callable[[Any], int], np.int64)

# Larger than any utility or period, and still safe to add to one.
UNBOUNDED = 2**62 - 1


def kernel(function: Function) -> Function:
    """A serial compiled function. Spark supplies the parallelism."""
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that creates no array. It skips reference counts, which would dominate its time."""
    return _compiled(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A lean kernel so small that calling it would cost more than running it."""
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: Function, **options: bool) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    with suppress(OSError):  # With nowhere to write, each process compiles for itself.
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)
