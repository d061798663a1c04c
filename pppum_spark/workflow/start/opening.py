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
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location, quoted_table
from pppum_spark.storage.pinning import pin
from pppum_spark.storage.source import Source
from pppum_spark.system.signals import ending_on_signals
from pppum_spark.workflow.append.refusals import window_problems
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.request import Request
from pppum_spark.workflow.start import arguments, cluster
from pppum_spark.workflow.start.basket_source import fitted_to_source
from pppum_spark.workflow.start.preflight import check_paths, name_problems
from pppum_spark.workflow.start.startup import session_for


@contextmanager
def running(
    command: str,
    settings: Settings,
    spark: SparkSession | None = None,
    is_only_job: bool = False,
    **given: Any,
) -> Iterator[Job]:
    """A job whose inputs are `given`, or else the places in its settings."""
    with ending_on_signals(), _opened(command, settings, spark, is_only_job, given) as job:
        yield job


@contextmanager
def _opened(
    command: str,
    settings: Settings,
    spark: SparkSession | None,
    is_only_job: bool,
    given: dict[str, Any],
) -> Iterator[Job]:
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
    settings = fitted_to_source(command, settings, None)
    request = Request(command, settings, is_only_job=is_only_job)
    problems = check_paths(request).problems + cluster.refusals(request) + request.method_problems
    problems += name_problems(request, None)
    raise_all(missing(vars(settings) | given, required) + problems)
    owners = (value.sparkSession for value in given.values() if hasattr(value, "sparkSession"))
    engine = engine_of(spark := spark or next(owners, None) or session_for(request))
    cluster.check_session(engine, request)
    run.progress.gauge = engine.running_tasks
    run.source = without_credentials(str(settings.input)) if settings.input else None
    run.table = Location.of(settings.runs) if settings.runs else None
    with recorded(run, spark), cluster.missing_jars():
        cluster.check_cluster(engine, request)
        source = _pinned(spark, request, given.get("input"))
        named = placeholders.with_version(
            fitted_to_source(command, settings, spark), source.version
        )
        raise_all(name_problems(Request(command, named), spark))
        run.source_version = source.version
        run.output = without_credentials(str(named.output)) if named.output else None
        in_catalog = source.form and format_of(source.form).in_catalog
        if named != settings or in_catalog:  # Only now are all the places known.
            request = Request(command, named, input_form=source.form)
            paths = check_paths(request, source.folder)
            run.table = run.table if paths.can_record_runs else None
            raise_all(paths.problems)
        with relayed_errors(), _scratch(request, spark) as scratch:
            cluster.check_writing(request, scratch)
            given = {name: arguments.on_spark(scratch, value) for name, value in given.items()}
            source = source._replace(data=given.get("input", source.data))
            inputs = vars(named) | given
            yield Job(command, named, scratch, source, run, inputs, is_only_job=is_only_job)
            scratch.clear_leftovers(run.status in ("published", "up-to-date"))


def _pinned(spark: SparkSession, request: Request, table: Any) -> Source:
    options, where = split.source_options(request.settings), request.settings.input
    if table is not None:
        return pin(spark, table, options)
    assert where
    known = next((p.format for p in request.places_read if p.option == "input"), None)
    has_columns = request.reading.expects_a_table
    form = known.name if known else input_format(spark, Location.of(where), has_columns)
    return pin(spark, where, replace(options, form=form))


def _scratch(request: Request, spark: SparkSession) -> Scratch:
    settings, folder = request.settings, request.scratch_folder
    schema = quoted_table(str(settings.scratch)) if settings.scratch and not folder else ""
    job = str(settings.output) if request.publishes else ""
    return Scratch(
        spark, (folder.path or folder.uri) if folder else None, schema, job, settings.parallelism
    )
