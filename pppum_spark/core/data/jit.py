"""Decorators that compile a function into a Numba kernel.

Compiled code is cached on disk where possible, so each machine compiles it only once.
"""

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

# Wrap a constant in this before passing it to a kernel. Numba would otherwise compile the called
# kernel again for that particular value.
int64 = cast(Callable[[Any], int], np.int64)

# Larger than any utility or period, and still safe to add to one.
UNBOUNDED = 2**62 - 1


def kernel(function: Function) -> Function:
    """Compiles a function to run on one thread, since Spark supplies the parallelism."""
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """Compiles a function that allocates no array, without Numba's costly reference counting."""
    return _compiled(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """Like `lean_kernel`, but inlined into its callers. It is meant for tiny functions."""
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: Function, **options: bool) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    with suppress(OSError):  # With nowhere to write, each process compiles for itself.
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)
