"""Budgets, and kernels where nothing can be cached."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import BASKETS, write

import pppum_spark
from pppum_spark.core.mining import search
from pppum_spark.core.mining.thresholds import Bounds
from testbed.in_memory import Table

KERNEL = """
from pppum_spark.core.data.decimals import share_of as k
print(k(10, 2, 3), sum(k.stats.cache_hits.values()), k.py_func.__code__.co_filename)
"""


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("--max-itemsets 5000", "raise --max-itemsets"),
        ("--max-length 3 --max-search-steps 100", "raise --max-search-steps"),
        ("--max-task-mb 1", "raise --max-task-mb"),
    ],
)
def test_an_exploding_search_ends_with_advice_and_no_output(pppum, options, advice):
    write("in.txt", " ".join(f"{k}:1" for k in range(100)) + "\n")
    assert advice in pppum(
        "mine --input in.txt --min-utility 2 --output o.jsonl", options, status=2
    )
    assert not Path("o.jsonl").exists()


def test_long_itemsets_count_against_memory():
    table = Table.of([[(str(k), 1, 1) for k in range(1000)]])
    budget = search.Budget(itemsets=10**6, words=10**6)
    found = search.search(table.lines, np.ones(1000, dtype=bool), Bounds(900), (0, 1), budget)
    assert found.status == search.TOO_MUCH_MEMORY


def test_what_the_driver_may_not_hold_is_planned_alike_on_an_executor(pppum):
    write("in.txt", BASKETS)
    write("secret.txt", "a b\n")
    job = "sanitize --input in.txt --min-utility 12 --sensitive secret.txt --method mu-map"
    job += " --output-format baskets"
    assert "executor" not in pppum(job, "--max-driver-cells 9 --output driver.txt")
    assert "on one executor" in pppum(job, "--max-driver-cells 8 --output executor.txt")
    assert Path("executor.txt").read_text() == Path("driver.txt").read_text() != BASKETS


def run_kernel(**environment):
    """Its result, how often it came from the cache, and the file that it is in."""
    command = [sys.executable, "-c", KERNEL]
    return subprocess.check_output(command, env=os.environ | environment, text=True).split()


def test_a_kernel_compiles_once_even_if_the_users_cache_cannot_be_written(here):
    places = {"PPPUM_CACHE": str(write("a-file", "").resolve()), "TMPDIR": str(here)}
    assert [run_kernel(**places)[:2] for _ in range(2)] == [["6", "0"], ["6", "1"]]


def test_kernels_from_an_archive_are_cached_until_their_layer_changes(here):
    shutil.copytree(Path(pppum_spark.__file__).parent, "code/pppum_spark")

    def run():
        wheel = Path(shutil.make_archive("code", "zip", "code")).replace(here / "code.whl")
        result, hits, file = run_kernel(PYTHONPATH=str(wheel), PPPUM_CACHE=str(here / "cache"))
        assert (result, file.startswith(str(wheel))) == ("6", True)
        return hits

    assert [run(), run()] == ["0", "1"]
    write("code/pppum_spark/core/methods/another.py", "")
    assert run() == "1"
    write("code/pppum_spark/core/data/another.py", "")
    assert run() == "0"
