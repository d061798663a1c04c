"""Checks on a job's paths that need no Spark, and the session that the job needs."""

import os
from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar

from pyspark.sql import SparkSession

from pppum_spark import values
from pppum_spark.config import Settings, flag_of
from pppum_spark.errors import InputError
from pppum_spark.io import results
from pppum_spark.io.files import local_files
from pppum_spark.io.formats import detect_format, output_format
from pppum_spark.io.location import Location, is_table_name
from pppum_spark.io.target import Target
from pppum_spark.private import can_create
from pppum_spark.spark.session import can_have_delta, existing_session, start_local
from pppum_spark.spark.warm_up import start_workers

# A program's later jobs may need Delta, which cannot be added to a session once it runs.
is_only_job = ContextVar("is_only_job", default=False)
READ_BY = {
    "profile": ("input", "prices"),
    "mine": ("input", "prices"),
    "compare": ("input", "prices", "sensitive", "protect"),
    "sanitize": ("input", "prices", "sensitive", "protect"),
    "evaluate": ("input", "prices", "sensitive", "protect", "sanitized"),
}


def _read(command: str, settings: Settings) -> Iterator[tuple[str, Location, str | None]]:
    for name in READ_BY[command]:
        if (where := getattr(settings, name)) and "{version}" not in str(where):
            yield name, Location.of(where), getattr(settings, f"{name}_format", None)


def scratch_folder(settings: Settings) -> Location | None:
    """None for a schema."""
    where = str(settings.scratch or "")
    return Location.of(where) if "/" in where or os.path.isdir(where) else None  # noqa: PTH112


def path_problems(
    command: str, settings: Settings, source_folder: Location | None = None
) -> list[str]:
    """`source_folder` is where a catalog keeps the source."""
    problems, taken, tables = [], [source_folder] if source_folder else [], []
    for name, location, form in _read(command, settings):
        try:
            if location.path and (form or detect_format(None, location)) == "table":
                tables.append(location)
                continue
            taken.append(location)
            if location.path and not os.path.exists(location.path):  # noqa: PTH110
                raise InputError(f"{location} does not exist. Check the path.")
        except InputError as error:
            problems.append(f"{flag_of(name)}: {error}")
    private = [("--report", path) for path in values.texts(settings.report or [])]
    if settings.output and command == "sanitize" and not settings.dry_run:
        target = Target(settings)
        problems += target.problems(taken)
        (tables if target.form == "table" else taken).append(target.location)
    elif command in ("mine", "profile"):
        private = []
    elif settings.output:
        taken.append(Location.of(settings.output))
    if command == "profile" and settings.save_config:
        private = [("--save-config", str(settings.save_config))]
        if os.path.lexists(Location.of(settings.save_config).drivers_path or ""):
            problems.append(
                f"--save-config {settings.save_config} already exists. Choose a new name."
            )
    if command == "mine" and settings.output:
        form, place = results.results_format(settings), Location.of(settings.output)
        if results.is_one_file(form, place):
            private = [("--output", place.label)]
        elif form != "table":
            problems += _overlaps("--output", place, taken)
        if not results.is_free(form, place):
            problems.append(f"--output {place} already exists. Choose a new name.")
    for flag, place in ((flag, Location.of(path)) for flag, path in private):
        if place.drivers_path is None or os.path.isdir(place.drivers_path):  # noqa: PTH112
            problems.append(f"{flag} {place} must name a file on the driver's file system.")
        elif not can_create(place.drivers_path):
            problems.append(f"{flag} {place} cannot be written. Choose another folder.")
        problems += _overlaps(flag, place, taken)
    if settings.runs:
        runs = Location.of(settings.runs)
        problems += _overlaps("--runs", runs, taken + tables)
    return problems + _scratch_problems(settings, taken)


def _overlaps(flag: str, place: Location, taken: list[Location]) -> list[str]:
    overlapped = filter(place.overlaps, taken)
    return [f"{flag} {place} overlaps {other}. Choose another place." for other in overlapped]


def _scratch_problems(settings: Settings, taken: list[Location]) -> list[str]:
    folder = scratch_folder(settings)
    if folder and folder.path:
        return _overlaps("--scratch", Location.of(folder.path / "pppum-scratch"), taken)
    if folder or (settings.scratch and not is_table_name(str(settings.scratch))):
        return [
            f"--scratch {settings.scratch} must be a schema or a local folder, since Spark can "
            "delete nothing else. Create a schema with that location, and name it."
        ]
    return []


def session_for(command: str, settings: Settings) -> SparkSession:
    """The session at hand, or a local one."""
    if spark := existing_session():
        return spark
    forms, size = set(), None
    for name, location, form in _read(command, settings):
        if location.path is None:
            forms.add(form or "delta")
            continue
        forms.add(form := form or detect_format(None, location))
        if name == "input" and form != "table":
            with suppress(InputError):
                size = sum(file.size for file in local_files(location))
    if command == "mine" and settings.output:
        forms.add(results.results_format(settings))
    elif command == "sanitize" and settings.output:
        forms.add(output_format(Location.of(settings.output), settings.output_format))
    if settings.runs:
        forms.add("table" if Location.of(settings.runs).names_a_table else "delta")
    if settings.scratch and not scratch_folder(settings):
        forms.add("table")
    jars = str(settings.delta_jars or "")
    spark = start_local(
        delta=bool(forms & {"delta", "table"}) or (not is_only_job.get() and can_have_delta(jars)),
        catalog="table" in forms,
        jars=jars,
        input_bytes=size,
        overrides=settings.spark_conf,
        verbose=settings.verbose,
    )
    start_workers(spark)
    return spark
