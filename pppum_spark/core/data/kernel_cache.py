"""Keeps compiled kernels on disk, keyed by their source text.

Numba's own cache goes by a file's path and time. That would compile anew in each environment that
a cluster unpacks, and it cannot serve a package that is imported from an archive.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from importlib import resources
from itertools import takewhile
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from pppum_spark.system.cache import cache_folder

# From the lowest up. A compiled kernel holds copies of those that it calls, in or below its layer.
_LAYERS = ("data", "mining", "parsing", "model", "methods")


def _sources(folder: Any, prefix: str = "") -> Iterator[bytes]:
    """The path and the content of every module in the folder and below it."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _sources(entry, f"{prefix}{entry.name}/")
        elif entry.name.endswith(".py"):
            yield f"{prefix}{entry.name}\0".encode() + entry.read_bytes() + b"\0"


@cache
def _folder(own: str) -> Path:
    digest = hashlib.sha256(numba.__version__.encode())
    below = takewhile(lambda layer: layer != own, _LAYERS)
    for package in (*below, own):
        for source in _sources(resources.files(f"pppum_spark.core.{package}"), f"{package}/"):
            digest.update(source)
    user = os.getuid()
    for base in (cache_folder() / "kernels", Path(tempfile.gettempdir()) / f"pppum-kernels-{user}"):
        try:
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache is executable code, so nobody else may own it.
            if base.stat().st_uid == user and os.access(base, os.W_OK):
                return base / digest.hexdigest()[:16]
        except OSError:
            continue
    raise OSError("no folder can hold compiled kernels")


def _package_of(function: Callable[..., Any]) -> str:
    package = function.__module__.removeprefix("pppum_spark.core.")
    return package.partition(".")[0] if package != function.__module__ else "data"


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_file = function.__code__.co_filename
        self._key = f"{function.__module__}.{function.__code__.co_firstlineno}"
        self._folder = _folder(_package_of(function))

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return self._key


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):
    _impl_class = _Storage
