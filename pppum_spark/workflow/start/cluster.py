"""Finds what is wrong with the engine or its cluster in a job's first seconds."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pppum_spark.engine.base import Engine
from pppum_spark.engine.choose import engine_named
from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.engine.host import host
from pppum_spark.engine.probe import check_workers
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError
from pppum_spark.settings.choices import flag_of
from pppum_spark.storage.files import STAGING_PREFIX
from pppum_spark.system.private_files import PrivateFolder
from pppum_spark.workflow.request import HANDOVER, NamedLocation, Request

_USE_A_URI = "Use a URI, a catalog table, or a folder that all machines mount."


def refusals(request: Request) -> list[str]:
    """What the chosen engine cannot do of this job."""
    engine = engine_named(request.settings.engine)
    refused = [flag_of(name) for name in engine.refused_options if getattr(request.settings, name)]
    for named in request.locations:
        flag = flag_of(named.option)
        is_schema = named.option == "scratch" and "/" not in named.location.label
        if named.location.path is None and not engine.reaches_uris:
            refused.append(f"a URI as {flag}")
        elif (named.in_catalog or is_schema) and not engine.has_catalog:
            refused.append(f"the catalog as {flag}")
    return [f"--engine {engine.name} cannot serve {what}. Use --engine spark." for what in refused]


def check_session(engine: Engine, request: Request) -> None:
    """Whether it is of the chosen engine, with a file system for each URI, and Delta if needed."""
    if engine.name != request.settings.engine:
        raise InputError(
            f"--engine is {request.settings.engine}, but this process has a session of the other "
            "engine. Change --engine, or start a new process."
        )
    for named in request.locations:
        if named.location.drivers_path is None:
            _check_uri(engine, named)
    formats = [named.format for named in request.locations_read if not named.in_catalog]
    if request.publishes or request.command == "mine":
        formats.append(request.output_format)
    if any(needed and needed.is_delta for needed in formats):
        engine.check_delta()


def _check_uri(engine: Engine, named: NamedLocation) -> None:
    if engine.has_jvm:
        HadoopPath(engine.spark, named.location.uri)  # It stops if no file system serves the URI.
    elif named.option in ("report", "scratch", *HANDOVER):
        flag = flag_of(named.option)
        instead = "a schema" if named.option == "scratch" else "a file on this machine"
        raise InputError(f"Spark Connect cannot keep {flag} at a URI. Name {instead}.")


def _local_paths(request: Request, *options: str) -> Iterator[tuple[Path, str]]:
    """The local paths that these options name, each with the error if a worker cannot see it."""
    for named in request.locations:
        if named.option not in options or named.awaits_version:
            continue
        location = named.location
        is_table = named.in_catalog or location.names_a_table
        if location.path and not is_table and not host().manages_storage:
            flag = flag_of(named.option)
            yield location.path, f"The workers cannot see {flag} {location}. {_USE_A_URI}"


def check_cluster(engine: Engine, request: Request) -> None:
    """Whether the workers have this package, and see what the job reads."""
    engine.check_session()
    if engine.has_remote_workers:
        errors_by_path = dict(_local_paths(request, "input", "sanitized"))
        tasks = request.settings.parallelism or engine.parallelism()
        check_workers(engine.spark, tasks, errors_by_path)


def _is_staged_beside_output(request: Request) -> bool:
    if not request.publishes or request.settings.append or request.settings.replace:
        return False
    outputs = [named for named in request.locations if named.option == "output"]
    return all(named.location.path and not named.in_catalog for named in outputs)


def _written_by_workers(request: Request) -> list[str]:
    """The options that name it."""
    if request.command == "sanitize" and not request.output.dry_run:
        return ["runs", "output", "state"]
    if request.command == "mine" and request.output_format and request.output_format.is_typed:
        return ["runs", "output"]
    return ["runs"]


def check_writing(request: Request, scratch: Scratch) -> None:
    """Whether the workers share the local folders that the job writes to."""
    if not scratch.engine.has_remote_workers:
        return
    if request.command == "sanitize" and not _is_staged_beside_output(request):
        scratch.check_place()  # Other jobs store rows only at need, and stop then.
    errors_by_path: dict[Path, str] = {}
    if scratch.folder and request.command == "sanitize":
        errors_by_path[scratch.folder.path] = (
            f"The workers cannot see the scratch folder {scratch.folder.path.parent}. Give "
            "--scratch a private URI, a schema, or a folder that all machines mount."
        )
    with ExitStack() as stack:
        for path, error in _local_paths(request, *_written_by_workers(request)):
            # Each machine may have its own folder of that name, but none has this new one.
            folder = PrivateFolder(path.parent, STAGING_PREFIX)
            stack.callback(folder.remove)
            errors_by_path[folder.path] = error
        if errors_by_path:
            check_workers(scratch.spark, scratch.parallelism, errors_by_path)


@contextmanager
def missing_jars() -> Iterator[None]:
    """A JAR that only the executors lack shows at their first read."""
    try:
        yield
    except Exception as error:
        if match := re.search(r"ClassNotFoundException: (?:Class )?([\w.$]+)", str(error)):
            raise InputError(
                f"Spark cannot load {match[1]}. Ship its JAR to the driver and the executors, "
                "with --packages or --jars of spark-submit."
            ) from None
        raise
