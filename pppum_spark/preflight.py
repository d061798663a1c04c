"""Checks on a job's paths that need no Spark, and the session that the job needs."""

import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from pppum_spark import values
from pppum_spark.config import Settings, flag_of
from pppum_spark.core.decimals import scaled
from pppum_spark.errors import InputError
from pppum_spark.io.files import local_files
from pppum_spark.io.formats import detect_format, output_format
from pppum_spark.io.location import Location
from pppum_spark.io.target import Target
from pppum_spark.private import can_create
from pppum_spark.spark.session import cores, existing_session, start_local
from pppum_spark.spark.transport import Batches, map_batches

READ_BY = {
    "mine": ("input", "prices"),
    "sanitize": ("input", "prices", "sensitive", "protect"),
    "evaluate": ("input", "prices", "sensitive", "protect", "sanitized"),
}


def _read(command: str, settings: Settings) -> Iterator[tuple[str, Location, str | None]]:
    for name in READ_BY[command]:
        if where := getattr(settings, name):
            yield name, Location.of(where), getattr(settings, f"{name}_format", None)


def path_problems(command: str, settings: Settings) -> list[str]:
    problems, sources = [], []
    for name, location, form in _read(command, settings):
        try:
            if location.path and (form or detect_format(None, location)) == "table":
                continue
            sources.append(location)
            if location.path and not os.path.exists(location.path):  # noqa: PTH110
                raise InputError(f"{location} does not exist. Check the path.")
        except InputError as error:
            problems.append(f"{flag_of(name)}: {error}")
    private = [("--report", path) for path in values.texts(settings.report or [])]
    if settings.output and command == "sanitize" and not settings.dry_run:
        problems += Target(settings).problems(sources)
        sources.append(Location.of(settings.output))
    elif settings.output and command == "mine":
        private = [("--output", str(settings.output))]
        if not _replaceable(Location.of(settings.output)):
            problems.append(f"--output {settings.output} already exists. Choose a new name.")
    for flag, place in ((flag, Location.of(path)) for flag, path in private):
        if place.path is None or os.path.isdir(place.path):  # noqa: PTH112
            problems.append(f"{flag} {place} must name a file on the driver's file system.")
        elif not can_create(place.path):
            problems.append(f"{flag} {place} cannot be written. Choose another folder.")
        for source in filter(place.overlaps, sources):
            problems.append(f"{flag} {place} overlaps {source}. Choose another place.")
    return problems


def _replaceable(place: Location) -> bool:
    """Trying other thresholds may overwrite earlier mining output, and nothing else."""
    if place.path is None or not os.path.isfile(place.path):  # noqa: PTH113
        return True
    with place.path.open("rb") as file:
        return b'{"items": ['.startswith(file.read(11))


def session_for(command: str, settings: Settings, verbose: bool = False) -> SparkSession:
    """The session at hand, or a local one with only the parts that this job uses."""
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
    if command == "sanitize" and settings.output:
        forms.add(output_format(Location.of(settings.output), settings.output_format))
    spark = start_local(
        delta=bool(forms & {"delta", "table"}),
        catalog="table" in forms,
        jars=str(settings.delta_jars or ""),
        input_bytes=size,
        overrides=settings.spark_conf,
        verbose=verbose,
    )
    threading.Thread(target=_start_workers, args=[spark], daemon=True).start()
    return spark


def _start_workers(spark: SparkSession) -> None:
    """Python workers take seconds to start, which can pass while the driver opens the source."""

    def load(batches: Batches) -> list[dict[str, Any]]:
        import_module("pppum_spark.stages")
        scaled(pa.array([sum(map(len, batches)) / 2]))  # The first kernel loads Numba's own code.
        return []

    with suppress(Exception):  # The job will meet the same fault, and report it.
        map_batches(spark.range(0, cores(), 1, cores()), load, none=pa.int64()).collect()
