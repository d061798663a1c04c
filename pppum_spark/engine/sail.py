"""Sail: a Spark Connect server that runs inside this process, with no Java to start."""

import importlib.util
import os
from functools import cache

from pyspark.sql import SparkSession

from pppum_spark.engine.session import SAIL_MARK, cores
from pppum_spark.errors import PppumError


@cache
def start(verbose: bool = False) -> SparkSession:
    """A session on loopback. It lasts as long as the process."""
    if not all(map(importlib.util.find_spec, ("pysail", "deltalake", "grpc"))):
        raise PppumError("Sail is not installed; in a clone, run `pip install '.[sail]'`.")
    os.environ.setdefault("RUST_LOG", "info" if verbose else "off")
    os.environ.setdefault("SAIL_EXECUTION__DEFAULT_PARALLELISM", str(cores()))
    from pysail.spark import SparkConnectServer

    server = SparkConnectServer("127.0.0.1", 0)
    server.start(background=True)
    assert server.listening_address
    spark = SparkSession.builder.remote(f"sc://127.0.0.1:{server.listening_address[1]}").create()
    spark.conf.set("spark.sql.session.timeZone", "UTC")
    setattr(spark, SAIL_MARK, server)
    return spark
