"""Finds the engine behind a session, or the one that --engine names."""

from pyspark.sql import SparkSession

from pppum_spark.engine.base import Engine
from pppum_spark.engine.kinds.classic import Cluster, LocalSpark
from pppum_spark.engine.kinds.connect import Connect
from pppum_spark.engine.kinds.sail.engine import Sail

# The first that fits is taken.
ENGINES: tuple[type[Engine], ...] = (Sail, LocalSpark, Cluster, Connect)


def engine_of(spark: SparkSession) -> Engine:
    return next(kind for kind in ENGINES if kind.runs(spark))(spark)


def engine_named(name: str) -> type[Engine]:
    return next(kind for kind in ENGINES if kind.name == name)
