"""The session that a job needs."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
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
from pppum_spark.storage.formats.base import Format
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location
from pppum_spark.workflow.request import Request

_DELTA = format_of("delta")
_CATALOG = format_of("table")
_SESSION_OPTIONS = {"delta_jars", "spark_conf", "verbose"}


def session_for(request: Request) -> SparkSession:
    """The session at hand, or a local one that can read and write the job's formats."""
    if spark := existing_session():
        return spark
    if files.need_charts(request.reports):
        Thread(target=_load_charts).start()  # Matplotlib can load while Java starts.
    formats = _formats(request)
    has_tables = any(used.holds_sales and used.holds_columns for used in formats)
    needs = _needs(request.settings)._replace(
        delta=any(used.is_delta for used in formats),
        delta_if_possible=not request.is_only_job,  # It cannot be added once the session runs.
        catalog=any(used.in_catalog for used in formats),
        input_bytes=_input_bytes(request),
        parses_in_python=request.is_only_job and not has_tables,
    )
    return engine_named(request.settings.engine).start(needs)


def _formats(request: Request) -> list[Format]:
    """All that the job may read or write. Any URI may turn out to be a Delta table."""
    formats = [named.format or _DELTA for named in request.locations_read]
    for named in request.locations:
        if named.option in ("runs", "state"):
            formats.append(_CATALOG if named.location.names_a_table else _DELTA)
        elif named.option == "scratch" and not request.scratch_folder:
            formats.append(_CATALOG)
        elif named.option == "output" and request.output_format:
            formats.append(request.output_format)
    if request.output_may_be_a_table and Path("metastore_db").is_dir():  # The local catalog.
        formats.append(_CATALOG)
    return formats


def _input_bytes(request: Request) -> int | None:
    """None unless the input is in local files."""
    for named in request.locations_read:
        if named.option == "input" and named.location.path and not named.in_catalog:
            with suppress(InputError):
                return sum(file.size for file in local_files(named.location))
    return None


def _needs(settings: Settings) -> Needs:
    return Needs(str(settings.delta_jars or ""), settings.spark_conf, settings.verbose)


def _load_charts() -> None:
    import pppum_spark.report.charts  # noqa: F401


def remote_text(uri: str, settings: Mapping[str, Any]) -> bytes:
    """A job file behind a URI. A local session then starts before the file's settings are known."""
    known = Settings(**{name: settings[name] for name in settings.keys() & _SESSION_OPTIONS})
    spark = existing_session() or engine_named(known.engine).start(_needs(known))
    if engine_of(spark).has_jvm:
        HadoopPath(spark, uri)  # It stops if no file system serves the URI.
    return read_list(spark, Location.of(uri))
