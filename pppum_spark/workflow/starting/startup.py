"""The session that a job needs."""

from collections.abc import Mapping
from contextlib import suppress
from contextvars import ContextVar
from threading import Thread
from typing import Any

from pyspark.sql import SparkSession

from pppum_spark.engine.base import Needs
from pppum_spark.engine.choose import engine_named, engine_of
from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.engine.session import (
    existing_session,
)
from pppum_spark.errors import InputError
from pppum_spark.report import files
from pppum_spark.settings import split
from pppum_spark.settings.choices import TEXT_FORMATS
from pppum_spark.settings.options import Settings
from pppum_spark.storage.files import local_files, read_list
from pppum_spark.storage.formats import mined_itemsets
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
        Thread(target=_load_charts).start()
    needs = _needs(settings)._replace(
        delta=bool(forms & {"delta", "table"}),
        delta_if_possible=not is_only_job.get(),
        catalog="table" in forms,
        input_bytes=size,
        parses_in_python=is_only_job.get() and forms <= {*TEXT_FORMATS, "jsonl"},
        warm_up=_load_pipeline,
    )
    return engine_named(settings.engine).start(needs)


def _needs(settings: Settings) -> Needs:
    return Needs(str(settings.delta_jars or ""), settings.spark_conf, settings.verbose)


def _load_charts() -> None:
    import pppum_spark.report.charts  # noqa: F401


def _load_pipeline() -> None:
    import pppum_spark.workflow.pipeline  # noqa: F401


def check_engine(spark: SparkSession, settings: Settings) -> None:
    if engine_of(spark).name != settings.engine:
        raise InputError(
            f"--engine is {settings.engine}, but this process has a session of the other engine. "
            "Change --engine, or start a new process."
        )


def remote_text(uri: str, settings: Mapping[str, Any]) -> bytes:
    """A job file behind a URI. A local session then starts before the file's settings are known."""
    known = Settings(**{k: settings[k] for k in settings.keys() & _OF_THE_SESSION})
    spark = existing_session() or engine_named(known.engine).start(_needs(known))
    if engine_of(spark).has_jvm:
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
    if form in ("delta", "table") or "delta" in formats.values():
        engine_of(spark).check_delta()
