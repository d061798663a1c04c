"""Compiles kernels with Numba, once per machine wherever a cache can be written."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from pppum_spark.cache import cache_folder

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel, a literal argument would compile the callee once more for that value.
int64 = cast(Callable[[Any], int], np.int64)

# Larger than any utility or period, and still safe to add to one.
UNBOUNDED = 2**62 - 1


@cache
def _kernel_folder(package: Path) -> Path | None:
    # Numba checks only a kernel's own file, so the folder's name covers the files it calls into.
    core = Path(__file__).parent
    callable_folders = [f for f in (package, *package.parents) if f.is_relative_to(core)]
    sources = sorted(path for folder in callable_folders for path in folder.glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    user = os.getuid() if hasattr(os, "getuid") else 0
    for base in (cache_folder() / "kernels", Path(tempfile.gettempdir()) / f"pppum-kernels-{user}"):
        try:
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache is executable code, so nobody else may own it.
            if base.stat().st_uid == user and os.access(base, os.W_OK):
                return base / digest
        except OSError:
            continue
    return None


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
    folder = _kernel_folder(Path(function.__code__.co_filename).parent)
    if folder is not None and hasattr(compiled, "enable_caching"):
        callers_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            compiled.enable_caching()
        except (RuntimeError, OSError):
            pass  # Code imported from an archive has no file to key on; it compiles per process.
        finally:
            numba.config.CACHE_DIR = callers_folder
    return cast(Function, compiled)
