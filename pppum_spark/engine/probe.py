"""Asks a cluster's workers what they have and see, so that a fault shows before any work."""

import json
import re
from collections.abc import Mapping
from pathlib import Path

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from pppum_spark.errors import InputError, root_cause
from pppum_spark.system.version import VERSION

_MOST_TASKS = 256
_NEEDED = ["mmh3", "numba", "numpy", "pandas", "pyarrow", "xxhash"]
_SHIP = "Give all machines one environment, and point PYSPARK_PYTHON to its Python."


def check_workers(spark: SparkSession, tasks: int, shared: Mapping[Path, str]) -> None:
    """`shared` has the paths that every worker must see, each with the error if one does not."""
    paths, needed = list(map(str, shared)), _NEEDED

    def look(_: int) -> str:
        # This travels as code, and must run where the package is missing.
        import importlib
        import importlib.util
        import json
        import os

        lacks = [name for name in ("pppum_spark", *needed) if not importlib.util.find_spec(name)]
        own = None
        if "pppum_spark" not in lacks:
            try:
                own = importlib.import_module("pppum_spark").__version__
            except ImportError as error:
                lacks.append(str(error.name))
        return json.dumps([lacks, own, [p for p in paths if not os.access(p, os.R_OK)]])

    tasks = min(tasks, _MOST_TASKS)
    try:
        asked = spark.range(0, tasks, 1, tasks).select(F.udf(look, useArrow=False)("id"))
        answers = {row[0] for row in asked.collect()}
    except Exception as error:
        if re.search("PYTHON_VERSION_MISMATCH|has different version", str(error)):
            raise InputError(f"The workers run another Python than the driver. {_SHIP}") from None
        raise InputError(f"The workers cannot run Python: {root_cause(error)} {_SHIP}") from None
    for lacks, own, unseen in map(json.loads, sorted(answers)):
        if lacks:
            raise InputError(f"A worker's Python lacks {', '.join(lacks)}. {_SHIP}")
        if own != VERSION:
            raise InputError(f"A worker has pppum {own}, but the driver {VERSION}. {_SHIP}")
        if unseen:
            raise InputError(" ".join(shared[Path(path)] for path in unseen))
