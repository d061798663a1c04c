"""Finds what is wrong with a cluster in a job's first seconds."""

import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pyspark.sql import SparkSession

from pppum_spark.engine.choose import engine_named, engine_of
from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.engine.host import host
from pppum_spark.engine.probe import check_workers
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError
from pppum_spark.settings import split
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.options import Settings
from pppum_spark.storage.files import STAGING_PREFIX
from pppum_spark.storage.formats.mined_itemsets import results_format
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


def refusals(command: str, settings: Settings, formats: Mapping[tuple[str, str], str]) -> list[str]:
    """What the chosen engine cannot do of this job."""
    engine = engine_named(settings.engine)
    refused = [flag_of(name) for name in engine.refused_options if getattr(settings, name)]
    for name, place in places(command, settings):
        is_schema = name == "scratch" and "/" not in place.label
        form = formats.get((name, place.label)) or getattr(settings, f"{name}_format", None)
        if place.path is None and not engine.reaches_uris:
            refused.append(f"a URI as {flag_of(name)}")
        elif (form == "table" or is_schema) and not engine.has_catalog:
            refused.append(f"the catalog as {flag_of(name)}")
    return [f"--engine {engine.name} cannot serve {what}. Use --engine spark." for what in refused]


def check_stores(spark: SparkSession, command: str, settings: Settings) -> None:
    """Whether the session has a file system for each URI."""
    for name, place in places(command, settings):
        if place.drivers_path is None and engine_of(spark).has_jvm:
            HadoopPath(spark, place.uri)
        elif place.drivers_path is None and name in ("report", "scratch"):
            instead = "a schema" if name == "scratch" else "a file on this machine"
            raise InputError(f"Spark Connect cannot keep {flag_of(name)} at a URI. Name {instead}.")


def _unseen(command: str, settings: Settings, *names: str) -> Iterator[tuple[Path, str]]:
    """The local paths that these options name, each with the error if a worker cannot see it."""
    for name, place in places(command, settings):
        is_table = getattr(settings, f"{name}_format", None) == "table" or place.names_a_table
        is_named = name in names and "{version}" not in place.label
        if is_named and place.path and not is_table and not host().manages_storage:
            yield place.path, f"The workers cannot see {flag_of(name)} {place}. {_USE_A_URI}"


def check_cluster(spark: SparkSession, command: str, settings: Settings) -> None:
    """Whether the workers have this package, and see what the job reads."""
    engine = engine_of(spark)
    engine.check_session()
    if not engine.has_remote_workers:
        return
    read = dict(_unseen(command, settings, "input", "sanitized"))
    check_workers(spark, settings.parallelism or engine.parallelism(), read)


def check_writing(command: str, settings: Settings, scratch: Scratch) -> None:
    """Whether the workers share the local folders that the job writes to."""
    if not scratch.engine.has_remote_workers:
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
            folder = PrivateFolder(path.parent, STAGING_PREFIX)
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
