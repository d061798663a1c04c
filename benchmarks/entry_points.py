"""All that users call, on Online Retail: by the command, from Python, and under spark-submit.

python -m benchmarks.entry_points [--times 1] [--ways command python submit]

The last two keep Spark's own defaults, such as 200 shuffle partitions. Python's calls share one
session, as in a notebook, so their times leave out its start.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyspark
import yaml
from pyspark.sql import SparkSession

import pppum_spark as pppum
from benchmarks.harness import hardware, print_table, run
from benchmarks.workloads import retail_table
from pppum_spark.engine.jars import delta_jars
from pppum_spark.engine.session import DELTA_SETTINGS
from testbed.in_memory import DATA

_NINE_MONTHS = "InvoiceDate < '2011-09-01'"
_THREE_MORE_BASKETS = "InvoiceDate < '2011-09-01 09:16:00'"


class Call(NamedTuple):
    command: str
    job_file: Path


def _calls(times: int, folder: Path) -> Iterator[tuple[str, Call]]:
    """In the order in which they must run."""
    table = {
        "input": str(retail_table(times)),
        "transaction": "InvoiceNo",
        "order": "InvoiceDate",
        "item": "StockCode",
        "quantity": "Quantity",
        "unit-price": "UnitPrice",
    }
    mining = table | {"period-unit": "day", "min-utility": 15000 * times, "max-period": 14}
    hiding = mining | {"sensitive": str(DATA / "online_retail/sensitive.txt")}
    # The default job would refuse these secrets, and only its time is wanted here.
    hiding |= {"max-guessed": "100%", "accept-leak": "UnitPrice"}
    nightly = hiding | {"method": "move", "window": 120, "min-utility": 7000 * times}
    nightly |= {"max-avg-period": 3, "max-guessed": None}
    nightly |= {"append": True, "state": f"{folder}/state", "output": f"{folder}/growing"}
    shuffling = table | {"shuffle": "StockCode LIKE '21%'", "move-within": "week"}
    jobs: dict[str, tuple[str, dict[str, Any]]] = {
        "`profile`": ("profile", table),
        "`mine`": ("mine", mining),
        "`sanitize`": ("sanitize", hiding | {"output": f"{folder}/release"}),
        "`evaluate`": ("evaluate", hiding | {"sanitized": f"{folder}/release"}),
        "A first night of nine months": ("sanitize", nightly | {"filter": _NINE_MONTHS}),
        "A night of three baskets": ("sanitize", nightly | {"filter": _THREE_MORE_BASKETS}),
        "`--shuffle`": ("sanitize", shuffling | {"output": f"{folder}/shuffled"}),
    }
    for number, (name, (command, options)) in enumerate(jobs.items()):
        job_file = folder / f"{number}.yaml"
        job_file.write_text(yaml.safe_dump({k: v for k, v in options.items() if v}))
        yield name, Call(command, job_file)


def _session_settings() -> dict[str, str]:
    jars = os.pathsep.join(map(str, delta_jars(None)))
    own = {"spark.driver.extraClassPath": jars, "spark.driver.memory": "8g"}
    return DELTA_SETTINGS | own | {"spark.driver.host": "127.0.0.1", "spark.ui.enabled": "false"}


def _by_command(call: Call) -> float:
    done = run(sys.executable, "-m", "pppum_spark", call.command, "--config", call.job_file)
    print(done.output[-3000:], file=sys.stderr)
    return done.seconds


def _from_python(call: Call) -> float:
    SparkSession.builder.config(map=dict(_session_settings())).getOrCreate()
    started = time.perf_counter()
    getattr(pppum, call.command)(pppum.Settings.from_file(call.job_file))
    return time.perf_counter() - started


def _under_spark_submit(call: Call) -> float:
    submit = Path(pyspark.__file__).with_name("bin") / "spark-submit"
    settings = [f"--conf={name}={value}" for name, value in _session_settings().items()]
    script = Path(pppum.__file__).with_name("__main__.py")
    return run(submit, *settings, script, call.command, "--config", call.job_file).seconds


_WAYS: dict[str, Callable[[Call], float]] = {
    "command": _by_command,
    "submit": _under_spark_submit,
    "python": _from_python,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=int, default=1, help="copies of the table")
    parser.add_argument("--ways", nargs="+", choices=_WAYS, default=list(_WAYS))
    arguments = parser.parse_args()
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    os.environ["SPARK_HOME"] = str(Path(pyspark.__file__).parent)
    print(hardware())
    rows: dict[str, dict[str, object]] = {}
    for way in arguments.ways:
        with tempfile.TemporaryDirectory() as folder:
            for name, call in _calls(arguments.times, Path(folder)):
                seconds = _WAYS[way](call)
                print(f"{way}, {name}: {seconds:.0f} s", file=sys.stderr)
                rows.setdefault(name, {"Call": name})[way] = f"{seconds:.0f} s"
    print_table(rows.values())


if __name__ == "__main__":
    main()
