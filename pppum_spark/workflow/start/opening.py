"""Opens a job: checks its settings, finds a session, pins the source, and records the run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.faults import as_our_errors
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.shuffle_tasks import following_the_data
from pppum_spark.engine.transport import relayed_errors
from pppum_spark.errors import without_credentials
from pppum_spark.publishing import columns
from pppum_spark.publishing.runs import Run, recorded
from pppum_spark.publishing.target import Target
from pppum_spark.settings import placeholders, split
from pppum_spark.settings.options import (
    Settings,
    missing,
    only_shuffles,
    overridden,
    raise_all,
    required_for,
)
from pppum_spark.settings.pseudonym_key import pseudonym_key
from pppum_spark.storage.formats.detect import input_format
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location, quoted_table
from pppum_spark.storage.pinning import pin
from pppum_spark.storage.source import Source
from pppum_spark.system.signals import ending_on_signals
from pppum_spark.workflow.append.refusals import window_problems
from pppum_spark.workflow.discretion import keeping_secrets
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.request import LISTS, Request
from pppum_spark.workflow.start import arguments, cluster, places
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
    """Opens a job. `given` has, by option, locations or tables that are arguments."""
    with ending_on_signals(), as_our_errors():
        run = Run(command)
        command = "sanitize" if command == "forget" else command  # It opens the appending job.
        as_given, in_memory = _with_arguments(arguments.checked(settings), given)
        settings = _for_this_run(command, as_given, in_memory, run)
        request = Request(command, settings, is_only_job=is_only_job)
        _check_without_a_session(request, in_memory)

        spark = spark or _session_of(in_memory) or session_for(request)
        engine = engine_of(spark)
        cluster.check_session(engine, request)
        run.progress.gauge = engine.running_tasks
        run.progress.labelled = lambda stage: engine.labelled(f"pppum {run.run_id} {stage}")
        run.source = without_credentials(str(settings.input)) if settings.input else None
        run.table = Location.of(settings.runs) if settings.runs else None
        cores = settings.parallelism or engine.parallelism()
        with (
            run.progress.labelled(command),
            following_the_data(spark, cores),
            recorded(run, spark),
            cluster.missing_jars(),
        ):
            if places.output_is_a_table(request, engine):
                as_table = replace(as_given, output_format="table")
                request = replace(
                    request, settings=_for_this_run(command, as_table, in_memory, run)
                )
            cluster.check_cluster(engine, request)
            source = _pinned(spark, request, in_memory.get("input"))
            request = _with_source(request, source, spark, run)
            places.check(request, engine, run)
            with relayed_errors(), _scratch(request, spark) as scratch:
                cluster.check_writing(request, scratch)
                on_spark = {
                    name: arguments.on_spark(scratch, value) for name, value in in_memory.items()
                }
                source = source._replace(data=on_spark.get("input", source.data))
                inputs = vars(request.settings) | dict.fromkeys(LISTS) | on_spark
                job = Job(
                    command,
                    request.settings,
                    scratch,
                    source,
                    run,
                    inputs,
                    as_given,
                    is_only_job=is_only_job,
                    has_delivered_cost=_has_delivered_cost(request, spark),
                )
                with keeping_secrets(job):
                    yield job
                scratch.clear_leftovers(run.status in ("published", "up-to-date"))


def _with_arguments(settings: Settings, given: dict[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """The settings with the `given` locations, and the given tables and lists."""
    given = {name: value for name, value in given.items() if value is not None}
    arguments.check_tables(given)
    in_memory = {name: value for name, value in given.items() if not isinstance(value, str | Path)}
    locations: dict[str, Any] = given | dict.fromkeys(in_memory, None)
    lists = {name: getattr(settings, name) for name in LISTS}  # An argument adds to these.
    return replace(settings, **overridden(lists, locations)), in_memory


def _for_this_run(
    command: str, settings: Settings, in_memory: dict[str, Any], run: Run
) -> Settings:
    if command not in ("sanitize", "evaluate"):  # Only these record runs, whatever a job file says.
        settings = replace(settings, runs=None)
    if only_shuffles(command, vars(settings) | in_memory):  # No policy is left to choose.
        settings = replace(settings, method=settings.method or "move")
    raise_all(window_problems(command, settings))
    settings = placeholders.with_date(
        settings, run.started, lambda where: Location.of(where).names_a_table
    )
    return fitted_to_source(command, settings, None)


def _check_without_a_session(request: Request, in_memory: dict[str, Any]) -> None:
    """Names all problems at once, before the user has waited for Spark."""
    problems = [
        *check_paths(request).problems,
        *cluster.refusals(request),
        *request.method_problems,
        *name_problems(request, None),
    ]
    given = vars(request.settings) | in_memory
    required = [name for name in required_for(request.command, given) if name != "output"]
    raise_all(missing(given, required) + problems)
    if request.reading.pseudonymize:
        pseudonym_key()


def _session_of(in_memory: dict[str, Any]) -> SparkSession | None:
    """That of the first DataFrame, if there is one."""
    frames = [value for value in in_memory.values() if hasattr(value, "sparkSession")]
    return frames[0].sparkSession if frames else None


def _pinned(spark: SparkSession, request: Request, table: Any) -> Source:
    """The source at one version. It is the `table`, or else --input."""
    options = split.source_options(request.settings)
    if table is not None:
        return pin(spark, table, options)
    where = request.settings.input
    assert where
    known_format = {named.option: named.format for named in request.locations_read}.get("input")
    if known_format:
        format_name = known_format.name
    else:
        format_name = input_format(spark, Location.of(where), request.reading.expects_a_table)
    return pin(spark, where, replace(options, form=format_name))


def _with_source(request: Request, source: Source, spark: SparkSession, run: Run) -> Request:
    """Fills in and checks what depends on the source's version and format. `run` notes it."""
    command = request.command
    settings = fitted_to_source(command, request.settings, spark)
    settings = placeholders.with_version(settings, source.version)
    raise_all(name_problems(Request(command, settings), spark))
    run.source_version = source.version
    run.source_stamp = source.unfiltered_stamp
    run.output = without_credentials(str(settings.output)) if settings.output else None
    in_catalog = source.form and format_of(source.form).in_catalog
    if settings == request.settings and not in_catalog:
        return request
    # Only now are all the locations known.
    request = replace(request, settings=settings, source_format=source.form)
    paths = check_paths(request, source.folder)
    if not paths.can_record_runs:
        run.table = None
    raise_all(paths.problems)
    return request


def _has_delivered_cost(request: Request, spark: SparkSession) -> bool:
    settings = request.settings
    if not (request.command == "sanitize" and settings.append and settings.cost):
        return False
    release = Target(request.output).table(spark)
    has_rows = bool(release.history(1) and release.detail().files)
    return has_rows and columns.holds(release.rows().schema, settings.cost)


def _scratch(request: Request, spark: SparkSession) -> Scratch:
    settings = request.settings
    folder = request.scratch_folder
    path_or_uri = (folder.path or folder.uri) if folder else None
    schema = quoted_table(str(settings.scratch)) if settings.scratch and not folder else ""
    job_name = str(settings.output) if request.publishes else ""
    return Scratch(spark, path_or_uri, schema, job_name, settings.parallelism)
