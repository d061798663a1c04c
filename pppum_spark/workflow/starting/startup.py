"""The session that a job needs."""

from collections.abc import Mapping
from contextlib import suppress
from contextvars import ContextVar
from importlib import import_module
from threading import Thread
from typing import Any

from pyspark.sql import SparkSession

from pppum_spark.engine import sail
from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.engine.jars import delta_package
from pppum_spark.engine.session import (
    DELTA_SETTINGS,
    can_have_delta,
    existing_session,
    is_classic,
    is_sail,
    on_databricks,
    start_local,
)
from pppum_spark.engine.warm_up import start_workers
from pppum_spark.errors import InputError
from pppum_spark.publishing import mined_itemsets
from pppum_spark.report import files
from pppum_spark.settings import split
from pppum_spark.settings.choices import TEXT_FORMATS
from pppum_spark.settings.options import Settings
from pppum_spark.storage.files import local_files, read_list
from pppum_spark.storage.formats.detect import output_format
from pppum_spark.storage.location import Location
from pppum_spark.workflow.starting.preflight import places_read, scratch_folder

_OF_THE_SESSION = {"delta_jars", "spark_conf", "verbose"}
# A program's later jobs may need Delta, which cannot be added to a session once it runs.
is_only_job = ContextVar("is_only_job", default=False)


def session_for(
    command: str, settings: Settings, formats: Mapping[tuple[str, str], str]
) -> SparkSession:
    """The session at hand, or a local one that can read the inputs' `formats`."""
    if spark := existing_session():
        return spark
    if settings.engine == "sail":
        return sail.start(settings.verbose)
    forms, size = set(), None
    for name, location, _ in places_read(command, settings):
        # Any URI may turn out to be a Delta table.
        forms.add(form := formats.get((name, location.label), "delta"))
        if name == "input" and location.path and form != "table":
            with suppress(InputError):
                size = sum(file.size for file in local_files(location))
    if command == "mine" and settings.output:
        forms.add(mined_itemsets.results_format(split.output_options(settings)))
    elif command == "sanitize" and settings.output:
        forms.add(output_format(Location.of(settings.output), settings.output_format))
    for place in filter(None, (settings.runs, command == "sanitize" and settings.state)):
        forms.add("table" if Location.of(str(place)).names_a_table else "delta")
    if settings.scratch and not scratch_folder(settings):
        forms.add("table")
    if files.need_charts(split.listed(settings, "report")):
        # Matplotlib can load while Java starts.
        Thread(target=import_module, args=["pppum_spark.report.charts"]).start()
    jars = str(settings.delta_jars or "")
    spark = start_local(
        delta=bool(forms & {"delta", "table"}) or (not is_only_job.get() and can_have_delta(jars)),
        catalog="table" in forms,
        jars=jars,
        input_bytes=size,
        parses_in_python=is_only_job.get() and forms <= {*TEXT_FORMATS, "jsonl"},
        overrides=settings.spark_conf,
        verbose=settings.verbose,
    )
    start_workers(spark, "pppum_spark.workflow.pipeline")
    return spark


def check_engine(spark: SparkSession, settings: Settings) -> None:
    if is_sail(spark) != (settings.engine == "sail"):
        raise InputError(
            f"--engine is {settings.engine}, but this process has a session of the other engine. "
            "Change --engine, or start a new process."
        )


def remote_text(uri: str, settings: Mapping[str, Any]) -> bytes:
    """A job file behind a URI. A local session then starts before the file's settings are known."""
    known = Settings(**{k: settings[k] for k in settings.keys() & _OF_THE_SESSION})
    jars = str(known.delta_jars or "")
    spark = existing_session() or start_local(
        delta=can_have_delta(jars), jars=jars, overrides=known.spark_conf, verbose=known.verbose
    )
    if is_classic(spark):
        HadoopPath(spark, uri)
    return read_list(spark, Location.of(uri))


def check_has_delta(
    spark: SparkSession, command: str, settings: Settings, formats: Mapping[tuple[str, str], str]
) -> None:
    """Delta cannot be added to a running session, so say so before any work is done."""
    output, form = split.output_options(settings), None
    if output.place and command == "mine":
        form = mined_itemsets.results_format(output)
    elif output.place and command == "sanitize" and output.publishes:
        form = output_format(Location.of(output.place), output.form)
    is_needed = form in ("delta", "table") or "delta" in formats.values()
    if not is_needed or not is_classic(spark) or on_databricks():
        return
    if "delta" not in str(spark.conf.get("spark.sql.extensions", "")).lower():
        wanted = " and ".join(f"{name}={value}" for name, value in DELTA_SETTINGS.items())
        raise InputError(
            f"This Spark session has no Delta Lake. Start it with Delta's JARs and {wanted}; "
            "or stop it, and pppum starts its own; or use Parquet or CSV."
        )
    try:
        spark._jvm.org.apache.spark.util.Utils.classForName(  # type: ignore[union-attr]
            "org.apache.spark.sql.delta.DeltaLog", False, False
        )
    except Exception:
        raise InputError(
            "This Spark session is set up for Delta Lake, but lacks its JARs. Add "
            f"--packages {delta_package(spark.version)} to spark-submit."
        ) from None
