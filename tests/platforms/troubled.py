"""Runs the script given as its first argument, with the troubles that the environment names."""

import logging
import os
import runpy
import signal
import sys
import threading
import time
from pathlib import Path


def die():
    os.killpg(0, signal.SIGKILL)  # This driver leads its own process group.


def die_on_a_new_file(folder):
    def watch(known):
        while not set(folder.glob("*.parquet")) - known:
            time.sleep(0.002)
        die()

    threading.Thread(target=watch, args=[set(folder.glob("*.parquet"))], daemon=True).start()


def kill_driver_at(stage, event):
    def watch(record):
        facts = getattr(record, "facts", {})
        if facts.get("stage") == stage and facts["event"] == "start" and event == "writing":
            die_on_a_new_file(Path("out"))
        elif (facts.get("stage"), facts.get("event")) == (stage, event):
            die()
        return True

    logging.getLogger("pppum").addFilter(watch)


def stall_at(stage):
    """Runs a query there that only a signal ends."""

    def watch(record):
        if getattr(record, "facts", None) == {"stage": stage, "event": "start"}:
            from pyspark.sql import SparkSession

            query = SparkSession.active().range(0, 10**14, 1, 1).selectExpr("max(xxhash64(id))")
            print("The endless query runs.", flush=True)
            query.collect()
        return True

    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    logging.getLogger("pppum").addFilter(watch)


def kill_driver_around(moment, commit):
    from pppum_spark.publishing.deliveries.appender import Appender
    from pppum_spark.publishing.deliveries.state import State

    owner, name = {"state": (State, "_write"), "release": (Appender, "_commit")}[commit]
    real = getattr(owner, name)

    def fatal(*arguments):
        if moment == "after":
            real(*arguments)
        die()

    setattr(owner, name, fatal)


def kill_an_executor_in_the_search(mark):
    from pppum_spark.spark.mining import mine

    real = mine.received

    def received(*arguments):
        import psutil

        import pppum_spark

        try:
            with mark.open("x") as file:
                file.write(pppum_spark.__file__)
        except FileExistsError:
            return real(*arguments)
        executor = next(p for p in psutil.Process().parents() if p.name() == "java")
        assert "CoarseGrainedExecutorBackend" in " ".join(executor.cmdline())
        executor.kill()
        os._exit(1)

    mine.received = received


def refuse_as_serverless_does():
    from pyspark.sql.connect.conf import RuntimeConf
    from pyspark.sql.connect.dataframe import DataFrame

    def refuse(*arguments, **options):
        raise RuntimeError("[NOT_SUPPORTED_WITH_SERVERLESS]")

    DataFrame.persist = DataFrame.cache = DataFrame.checkpoint = DataFrame.localCheckpoint = refuse
    RuntimeConf.set = refuse


if place := os.environ.get("KILL_DRIVER_AT"):
    kill_driver_at(*place.split())
if stage := os.environ.get("STALL_AT"):
    stall_at(stage)
if place := os.environ.get("KILL_AROUND"):
    kill_driver_around(*place.split())
if place := os.environ.get("KILL_EXECUTOR"):
    kill_an_executor_in_the_search(Path(place))
if os.environ.get("SERVERLESS"):
    refuse_as_serverless_does()
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
