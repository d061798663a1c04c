"""Checks, before any work, each place that this run or a later night will write to."""

import logging

from pyspark.errors import AnalysisException

from pppum_spark.engine.base import Engine
from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.publishing.runs import Run
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.options import raise_all
from pppum_spark.storage.location import Location, quoted_table, schema_of
from pppum_spark.system.private_files import can_create
from pppum_spark.workflow.request import NamedLocation, Request

log = logging.getLogger("pppum")
_SPARED_BY_A_DRY_RUN = ("output", "state", "export")


def output_is_a_table(request: Request, engine: Engine) -> bool:
    """One such as `shared.lines` is, if the catalog has that schema."""
    if not (request.output_may_be_a_table and engine.has_catalog):
        return False
    output = str(request.settings.output)
    schema = schema_of(output)
    if _has_schema(engine, schema):
        return True
    if request.command == "sanitize":
        log.warning("--output %s is a folder, as the catalog has no schema %s.", output, schema)
    return False


def check(request: Request, engine: Engine, run: Run) -> None:
    problems = []
    for named in request.locations_written:
        problem = _problem(named, request, engine)
        if problem and request.settings.dry_run and named.option in _SPARED_BY_A_DRY_RUN:
            log.warning("%s The real run will stop at this.", problem)
        elif problem:
            problems.append(problem)
            if named.option == "runs":
                run.table = None
    raise_all(problems)


def _problem(named: NamedLocation, request: Request, engine: Engine) -> str | None:
    location = named.location
    where = f"{flag_of(named.option)} {location}"
    schema = _schema_needed(named, request)
    if schema is None:
        can_write = _can_write(location, engine)
        return None if can_write else f"{where} cannot be written. Choose another place."
    if schema and not _has_schema(engine, schema):
        return f"{where}: the catalog has no schema {schema}. Create it, or give a path or a URI."
    return None


def _schema_needed(named: NamedLocation, request: Request) -> str | None:
    """None for files, and empty for the session's current schema."""
    if named.option == "scratch":
        return None if request.scratch_folder else named.location.label
    is_table = named.in_catalog
    if named.option in ("state", "runs"):
        is_table = named.location.names_a_table
    return schema_of(named.location.label) if is_table else None


def _has_schema(engine: Engine, schema: str) -> bool:
    try:
        return engine.spark.catalog.databaseExists(quoted_table(schema))
    except AnalysisException:  # As for a catalog that does not exist.
        return False


def _can_write(location: Location, engine: Engine) -> bool:
    if location.path:
        is_folder = location.path.is_dir()
        return can_create(location.path / "file" if is_folder else location.path)
    if location.drivers_path or not engine.has_jvm:  # Only the platform knows.
        return True
    return HadoopPath(engine.spark, location.uri).can_be_written()
