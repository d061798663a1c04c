"""The user's cache folder, for JARs and compiled kernels. It never holds data."""

import os
from pathlib import Path


def cache_folder() -> Path:
    if chosen := os.environ.get("PPPUM_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(base) / "pppum"
