"""What the benchmarks share."""

import os
import platform
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from pppum_spark.spark.session import cores


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{cores()} cores of {model[1] if model else platform.machine()}, {memory:.0f} GiB."


def print_table(rows: Iterable[Mapping[str, object]]) -> None:
    """Markdown, row by row as the results come."""
    for number, row in enumerate(rows):
        if number == 0:
            print("| " + " | ".join(row) + " |\n" + "| --- " * len(row) + "|")
        print("| " + " | ".join(map(str, row.values())) + " |", flush=True)
