"""Opens a job: checks its settings, finds a session, pins the source, and records the run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import relayed_errors
from pppum_spark.errors import without_credentials
from pppum_spark.publishing.runs import Run, recorded
from pppum_spark.settings import placeholders, split
from pppum_spark.settings.options import REQUIRED, Settings, missing, raise_all
from pppum_spark.storage.formats.detect import input_format
from pppum_spark.storage.location import Location, quoted_table
from pppum_spark.storage.source import Source, pin
from pppum_spark.workflow.appending.refusals import window_problems
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.starting import arguments
from pppum_spark.workflow.starting.cluster import (
    check_cluster,
    check_stores,
    check_writing,
    missing_jars,
    refusals,
)
from pppum_spark.workflow.starting.own_format import with_own_format
from pppum_spark.workflow.starting.preflight import check_paths, scratch_folder
from pppum_spark.workflow.starting.startup import check_engine, check_has_delta, session_for


@contextmanager
def running(
    command: str, settings: Settings, spark: SparkSession | None, **given: Any
) -> Iterator[Job]:
    """A job whose inputs are `given`, or else the places in its settings."""
    run, settings = Run(command), arguments.checked(settings)
    given = {name: value for name, value in given.items() if value is not None}
    arguments.check_tables(given)
    places: dict[str, Any] = {
        name: value if isinstance(value, str | Path) else None for name, value in given.items()
    }
    if command not in ("sanitize", "evaluate"):  # Only these record runs, whatever a job file says.
        settings = replace(settings, runs=None)
    raise_all(window_problems(command, replace(settings, **places)))
    settings = placeholders.with_date(
        replace(settings, **places), run.started, lambda place: Location.of(place).names_a_table
    )
    given = {name: value for name, value in given.items() if places[name] is None}
    required = [name for name in REQUIRED[command] if name != "output"]
    settings = with_own_format(command, settings, None)
    paths = check_paths(command, settings)
    unfit = refusals(command, settings, paths.formats)
    raise_all(missing(vars(settings) | given, required) + paths.problems + unfit)
    owners = (value.sparkSession for value in given.values() if hasattr(value, "sparkSession"))
    spark = spark or next(owners, None) or session_for(command, settings, paths.formats)
    check_engine(spark, settings)
    check_stores(spark, command, settings)
    check_has_delta(spark, command, settings, paths.formats)
    run.progress.gauge = engine_of(spark).running_tasks
    run.source = without_credentials(str(settings.input)) if settings.input else None
    run.table = Location.of(settings.runs) if settings.runs else None
    with recorded(run, spark), missing_jars():
        check_cluster(spark, command, settings)
        form = next((f for (name, _), f in paths.formats.items() if name == "input"), None)
        source = _pinned(spark, settings, given.get("input"), form)
        named = placeholders.with_version(with_own_format(command, settings, spark), source.version)
        run.source_version = source.version
        run.output = without_credentials(str(named.output)) if named.output else None
        if named != settings or source.form == "table":  # Only now are all the places known.
            paths = check_paths(command, named, source.folder, source.form)
            run.table = run.table if paths.can_record_runs else None
            raise_all(paths.problems)
        with relayed_errors(), _scratch(command, named, spark) as scratch:
            check_writing(command, named, scratch)
            given = {name: arguments.on_spark(scratch, value) for name, value in given.items()}
            source = source._replace(data=given.get("input", source.data))
            yield Job(named, scratch, source, run, vars(named) | given)
            scratch.clear_leftovers(run.status in ("published", "up-to-date"))


def _pinned(spark: SparkSession, settings: Settings, table: Any, form: str | None) -> Source:
    options = split.source_options(settings)
    if table is not None:
        return pin(spark, table, options)
    assert settings.input
    has_columns = split.read_options(settings).expects_a_table
    form = form or input_format(spark, Location.of(settings.input), has_columns)
    return pin(spark, settings.input, replace(options, form=form))


def _scratch(command: str, settings: Settings, spark: SparkSession) -> Scratch:
    folder = scratch_folder(settings)
    schema = quoted_table(str(settings.scratch)) if settings.scratch and not folder else ""
    publishes = command == "sanitize" and not settings.dry_run
    place, job = (
        (folder.path or folder.uri) if folder else None,
        str(settings.output or "") * publishes,
    )
    return Scratch(spark, place, schema, job, settings.parallelism)
