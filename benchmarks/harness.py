"""What the benchmarks share."""

import os
import platform
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from pppum_spark.engine.session import cores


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


class Run(NamedTuple):
    seconds: float
    peak_mb: float  # Of the whole process tree.
    worker_mb: float  # Of the largest Python worker.
    output: str
    driver_mb: float = 0  # Of the Python process that was started.


def run(*command: object) -> Run:
    """Times a whole process, sampling the resident memory of all that it starts."""
    peak = worker = driver = 0
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=subprocess.STDOUT)
        while True:
            try:
                status = process.wait(0.25)
                break
            except psutil.TimeoutExpired:
                pass
            with suppress(psutil.Error):
                tree = [(p.memory_info().rss, p) for p in [process, *process.children(True)]]
                peak = max(peak, sum(size for size, _ in tree))
                driver = max(driver, tree[0][0])
                workers = [size for size, p in tree[1:] if p.name().startswith("python")]
                worker = max([worker, *workers])
        seconds = time.perf_counter() - started
        output.seek(0)
        text = output.read()
    if status:
        raise RuntimeError(f"{command} failed:\n{text[-3000:]}")
    return Run(seconds, peak / 2**20, worker / 2**20, text, driver / 2**20)


def side_by_side(repeats: int, sides: Mapping[str, Callable[[], Run]]) -> dict[str, Run]:
    """Median times and peak memory. The sides take turns, so that drift hits them alike."""
    runs: dict[str, list[Run]] = {name: [] for name in sides}
    for _ in range(repeats):
        for name, side in sides.items():
            runs[name].append(side())
    return {
        name: Run(
            statistics.median(r.seconds for r in own),
            max(r.peak_mb for r in own),
            max(r.worker_mb for r in own),
            own[-1].output,
            max(r.driver_mb for r in own),
        )
        for name, own in runs.items()
    }
