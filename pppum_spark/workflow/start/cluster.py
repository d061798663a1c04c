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
from pppum_spark.workflow.request import HANDOVER, Request

_USE_A_URI = "Use a URI, a catalog table, or a folder that all machines mount."


def refusals(request: Request) -> list[str]:
    """What the chosen engine cannot do of this job."""
    engine = engine_named(request.settings.engine)
    refused = [flag_of(name) for name in engine.refused_options if getattr(request.settings, name)]
    for place in request.places:
        is_schema = place.option == "scratch" and "/" not in place.location.label
        if place.location.path is None and not engine.reaches_uris:
            refused.append(f"a URI as {flag_of(place.option)}")
        elif (place.in_catalog or is_schema) and not engine.has_catalog:
            refused.append(f"the catalog as {flag_of(place.option)}")
    return [f"--engine {engine.name} cannot serve {what}. Use --engine spark." for what in refused]


def check_session(engine: Engine, request: Request) -> None:
    """Whether it is of the chosen engine, with a file system for each URI, and Delta if needed."""
    if engine.name != (chosen := request.settings.engine):
        raise InputError(
            f"--engine is {chosen}, but this process has a session of the other engine. "
            "Change --engine, or start a new process."
        )
    for name, place, *_ in request.places:
        if place.drivers_path is None and engine.has_jvm:
            HadoopPath(engine.spark, place.uri)
        elif place.drivers_path is None and name in ("report", "scratch", *HANDOVER):
            instead = "a schema" if name == "scratch" else "a file on this machine"
            raise InputError(f"Spark Connect cannot keep {flag_of(name)} at a URI. Name {instead}.")
    formats = [place.format for place in request.places_read if not place.in_catalog]
    if request.publishes or request.command == "mine":
        formats.append(request.output_format)
    if any(form and form.is_delta for form in formats):
        engine.check_delta()


def _unseen(request: Request, *options: str) -> Iterator[tuple[Path, str]]:
    """The local paths that these options name, each with the error if a worker cannot see it."""
    for named in request.places:
        flag, place = flag_of(named.option), named.location
        is_table = named.in_catalog or place.names_a_table
        is_wanted = named.option in options and "{version}" not in place.label
        if is_wanted and place.path and not is_table and not host().manages_storage:
            yield place.path, f"The workers cannot see {flag} {place}. {_USE_A_URI}"


def check_cluster(engine: Engine, request: Request) -> None:
    """Whether the workers have this package, and see what the job reads."""
    engine.check_session()
    if engine.has_remote_workers:
        read = dict(_unseen(request, "input", "sanitized"))
        check_workers(engine.spark, request.settings.parallelism or engine.parallelism(), read)


def _is_staged_beside_output(request: Request) -> bool:
    if not request.publishes or request.settings.append or request.settings.replace:
        return False
    outputs = [named for named in request.places if named.option == "output"]
    return all(named.location.path and not named.in_catalog for named in outputs)


def check_writing(request: Request, scratch: Scratch) -> None:
    """Whether the workers share the local folders that the job writes to."""
    if not scratch.engine.has_remote_workers:
        return
    if request.command == "sanitize" and not _is_staged_beside_output(request):
        scratch.check_place()  # Other jobs store rows only at need, and stop then.
    shared: dict[Path, str] = {}
    if scratch.folder and request.command == "sanitize":
        shared[scratch.folder.path] = (
            f"The workers cannot see the scratch folder {scratch.folder.path.parent}. Give "
            "--scratch a private URI, a schema, or a folder that all machines mount."
        )
    written = ["runs"]
    if request.command == "sanitize" and not request.output.dry_run:
        written += ["output", "state"]
    elif request.command == "mine" and request.output_format and request.output_format.is_typed:
        written.append("output")
    with ExitStack() as stack:
        for path, error in _unseen(request, *written):
            # Each machine may have its own folder of that name, but none has this new one.
            folder = PrivateFolder(path.parent, STAGING_PREFIX)
            stack.callback(folder.remove)
            shared[folder.path] = error
        if shared:
            check_workers(scratch.spark, scratch.parallelism, shared)


@contextmanager
def missing_jars() -> Iterator[None]:
    """A JAR that only the executors lack shows at their first read."""
    try:
        yield
    except Exception as error:
        if found := re.search(r"ClassNotFoundException: (?:Class )?([\w.$]+)", str(error)):
            raise InputError(
                f"Spark cannot load {found[1]}. Ship its JAR to the driver and the executors, "
                "with --packages or --jars of spark-submit."
            ) from None
        raise
