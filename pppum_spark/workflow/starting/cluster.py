"""Finds what is wrong with a cluster in a job's first seconds."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pyspark.sql import SparkSession

from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.engine.probe import check_workers
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.session import is_classic, is_embedded, on_databricks, parallelism
from pppum_spark.errors import InputError
from pppum_spark.publishing import staging
from pppum_spark.publishing.mined_itemsets import results_format
from pppum_spark.settings import split
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.options import Settings
from pppum_spark.storage.location import Location
from pppum_spark.system.private_files import PrivateFolder
from pppum_spark.workflow.starting.preflight import READ_BY

_WRITTEN_BY = {
    "profile": (),
    "mine": ("output",),
    "compare": ("report",),
    "sanitize": ("output", "state", "runs", "report"),
    "evaluate": ("runs", "report"),
}
_BY_SPARK = ("delta", "parquet")
_USE_A_URI = "Use a URI, a catalog table, or a folder that all machines mount."


def places(command: str, settings: Settings) -> Iterator[tuple[str, Location]]:
    """Every place that the job reads or writes, by its option."""
    for name in (*READ_BY[command], *_WRITTEN_BY[command], "scratch"):
        for where in split.listed(settings, name):
            yield name, Location.of(where)


def check_stores(spark: SparkSession, command: str, settings: Settings) -> None:
    """Whether the session has a file system for each URI."""
    for name, place in places(command, settings):
        if place.drivers_path is None and is_classic(spark):
            HadoopPath(spark, place.uri)
        elif place.drivers_path is None and name in ("report", "scratch"):
            instead = "a schema" if name == "scratch" else "a file on this machine"
            raise InputError(f"Spark Connect cannot keep {flag_of(name)} at a URI. Name {instead}.")


def _unseen(command: str, settings: Settings, *names: str) -> Iterator[tuple[Path, str]]:
    """The local paths that these options name, each with the error if a worker cannot see it."""
    for name, place in places(command, settings):
        is_table = getattr(settings, f"{name}_format", None) == "table" or place.names_a_table
        is_named = name in names and "{version}" not in place.label
        if is_named and place.path and not is_table and not on_databricks():
            yield place.path, f"The workers cannot see {flag_of(name)} {place}. {_USE_A_URI}"


def check_cluster(spark: SparkSession, command: str, settings: Settings) -> None:
    """Whether the workers have this package, and see what the job reads."""
    if is_embedded(spark):
        return
    # Sail's plans name their steps in this way. Its joins would put the edited rows together.
    if not is_classic(spark) and "RowExec" in str(spark.sql("EXPLAIN SELECT 1").collect()):
        raise InputError("This session is of a Sail server. Leave it out, and use --engine sail.")
    read = dict(_unseen(command, settings, "input", "sanitized"))
    check_workers(spark, settings.parallelism or parallelism(spark), read)


def check_writing(command: str, settings: Settings, scratch: Scratch) -> None:
    """Whether the workers share the local folders that the job writes to."""
    if is_embedded(scratch.spark):
        return
    shared: dict[Path, str] = {}
    if scratch.folder and command == "sanitize":
        shared[scratch.folder.path] = (
            f"The workers cannot see the scratch folder {scratch.folder.path.parent}. Give "
            "--scratch a private URI, a schema, or a folder that all machines mount."
        )
    written = ["runs"]
    if command == "sanitize" and not settings.dry_run:
        written += ["output", "state"]
    elif command == "mine" and results_format(split.output_options(settings)) in _BY_SPARK:
        written.append("output")
    with ExitStack() as stack:
        for path, error in _unseen(command, settings, *written):
            # Each machine may have its own folder of that name, but none has this new one.
            folder = PrivateFolder(path.parent, staging.PREFIX)
            stack.callback(folder.remove)
            shared[folder.path] = error
        if shared:
            check_workers(scratch.spark, scratch.parallelism, shared)


@contextmanager
def missing_jars() -> Iterator[None]:
    """A JAR that only the executors lack shows at their first read."""
    try:
        yield
    except Exception as error:
        if found := re.search(r"ClassNotFoundException: (?:Class )?([\w.$]+)", str(error)):
            raise InputError(
                f"Spark cannot load {found[1]}. Ship its JAR to the driver and the executors, "
                "with --packages or --jars of spark-submit."
            ) from None
        raise
