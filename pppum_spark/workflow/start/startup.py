"""The session that a job needs."""

from collections.abc import Mapping
from contextlib import suppress
from threading import Thread
from typing import Any

from pyspark.sql import SparkSession

from pppum_spark.engine.choose import engine_named, engine_of
from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.engine.session import Needs, existing_session
from pppum_spark.errors import InputError
from pppum_spark.report import files
from pppum_spark.settings.options import Settings
from pppum_spark.storage.files import local_files, read_list
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location
from pppum_spark.workflow.request import Request

_DELTA, _CATALOG = format_of("delta"), format_of("table")
_OF_THE_SESSION = {"delta_jars", "spark_conf", "verbose"}


def session_for(request: Request) -> SparkSession:
    """The session at hand, or a local one that can read and write the job's formats."""
    if spark := existing_session():
        return spark
    settings, formats, size = request.settings, [], None
    for place in request.places_read:
        formats.append(place.format or _DELTA)  # Any URI may turn out to be a Delta table.
        if place.option == "input" and place.location.path and not place.in_catalog:
            with suppress(InputError):
                size = sum(file.size for file in local_files(place.location))
    for name, location, *_ in request.places:
        if name in ("runs", "state"):
            formats.append(_CATALOG if location.names_a_table else _DELTA)
        elif name == "scratch" and not request.scratch_folder:
            formats.append(_CATALOG)
        elif name == "output" and request.output_format:
            formats.append(request.output_format)
    if files.need_charts(request.reports):
        Thread(target=_load_charts).start()  # Matplotlib can load while Java starts.
    has_tables = any(form.holds_sales and form.holds_columns for form in formats)
    needs = _needs(settings)._replace(
        delta=any(form.is_delta for form in formats),
        delta_if_possible=not request.is_only_job,  # It cannot be added once the session runs.
        catalog=any(form.in_catalog for form in formats),
        input_bytes=size,
        parses_in_python=request.is_only_job and not has_tables,
        warm_up=_load_pipeline,
    )
    return engine_named(settings.engine).start(needs)


def _needs(settings: Settings) -> Needs:
    return Needs(str(settings.delta_jars or ""), settings.spark_conf, settings.verbose)


def _load_charts() -> None:
    import pppum_spark.report.charts  # noqa: F401


def _load_pipeline() -> None:
    import pppum_spark.workflow.pipeline  # noqa: F401


def remote_text(uri: str, settings: Mapping[str, Any]) -> bytes:
    """A job file behind a URI. A local session then starts before the file's settings are known."""
    known = Settings(**{k: settings[k] for k in settings.keys() & _OF_THE_SESSION})
    spark = existing_session() or engine_named(known.engine).start(_needs(known))
    if engine_of(spark).has_jvm:
        HadoopPath(spark, uri)
    return read_list(spark, Location.of(uri))
