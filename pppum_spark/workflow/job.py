"""Opens a job: checks its settings, finds a session, pins the source, and records the run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from pppum_spark.publishing.runs import Run, recorded
from pppum_spark.settings import placeholders
from pppum_spark.settings.options import REQUIRED, Settings, missing, raise_all
from pppum_spark.spark.engine.scratch import Scratch
from pppum_spark.spark.engine.session import running_tasks
from pppum_spark.spark.engine.transport import relayed_errors
from pppum_spark.storage.location import Location, quoted_table
from pppum_spark.storage.source import pin
from pppum_spark.workflow.preflight import path_problems, scratch_folder
from pppum_spark.workflow.startup import session_for
from pppum_spark.workflow.steps.stages import Stages


@contextmanager
def running(
    command: str, settings: Settings, spark: SparkSession | None, **given: Any
) -> Iterator[Stages]:
    """A job whose inputs are `given`, or else the places in its settings."""
    run = Run(command)
    given = {name: value for name, value in given.items() if value is not None}
    places = {
        name: value if isinstance(value, str | Path) else None for name, value in given.items()
    }
    if command not in ("sanitize", "evaluate"):  # They may share a job file with these.
        settings = replace(settings, runs=None)
    settings = placeholders.with_date(replace(settings, **places), run.started)  # type: ignore[arg-type]
    given = {name: value for name, value in given.items() if places[name] is None}
    required = [name for name in REQUIRED[command] if name != "output"]
    raise_all(missing(vars(settings) | given, required) + path_problems(command, settings))
    owners = (value.sparkSession for value in given.values() if hasattr(value, "sparkSession"))
    spark = spark or next(owners, None) or session_for(command, settings)
    run.progress.gauge = partial(running_tasks, spark)
    run.source = str(settings.input) if settings.input else None
    run.table = Location.of(settings.runs) if settings.runs else None
    with recorded(run, spark):
        source = pin(spark, (vars(settings) | given)["input"], settings)
        named = placeholders.with_version(settings, source.version)
        run.source_version = source.version
        run.output = str(named.output) if named.output else None
        if named != settings or source.form == "table":
            problems = path_problems(command, named, source.folder)
            if any(problem.startswith("--runs") for problem in problems):
                run.table = None
            raise_all(problems)
        with relayed_errors(), _scratch(command, named, spark) as scratch:
            yield Stages(scratch, named, given, source, run)
            scratch.clear_leftovers(run.status in ("published", "up-to-date"))


def _scratch(command: str, settings: Settings, spark: SparkSession) -> Scratch:
    folder = scratch_folder(settings)
    schema = quoted_table(str(settings.scratch)) if settings.scratch and not folder else ""
    publishes = command == "sanitize" and not settings.dry_run
    return Scratch(
        spark, folder.path if folder else None, schema, str(settings.output or "") * publishes
    )
