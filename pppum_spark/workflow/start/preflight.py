"""Checks on a job's paths that need no Spark."""

import os
import re
from typing import NamedTuple

from pyspark.sql import SparkSession

from pppum_spark.publishing.target import Target
from pppum_spark.settings import split
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.views import view_files
from pppum_spark.storage import mined_itemsets
from pppum_spark.storage.formats import output_names
from pppum_spark.storage.location import Location, is_table_name
from pppum_spark.system.private_files import can_create
from pppum_spark.workflow.request import HANDOVER, Request


class Paths(NamedTuple):
    problems: list[str]
    can_record_runs: bool


def check_paths(request: Request, source_folder: Location | None = None) -> Paths:
    """`source_folder` is where a catalog keeps the source. Nothing may be written there either."""
    command, settings = request.command, request.settings
    problems, taken, tables = [], [source_folder] if source_folder else [], []
    for read in request.places_read:
        flag, location = flag_of(read.option), read.location
        if problem := _items_for_a_file(read.option, location) or read.problem:
            problems.append(f"{flag}: {problem}")
        elif location.path and read.in_catalog:
            tables.append(location)
        else:
            taken.append(location)
            if location.path and not os.path.exists(location.path):  # noqa: PTH110
                problems.append(f"{flag}: {location} does not exist. Check the path.")
    taken += _other_inputs(request)
    if command == "mine":
        problems += _results_problems(request, taken)
    elif request.publishes:
        target = Target(request.output)
        problems += target.problems(taken)
        (tables if target.format.in_catalog else taken).append(target.location)
    elif settings.output:
        taken.append(Location.of(settings.output))
    if settings.state:
        state = Location.of(settings.state)
        problems += _overlaps("--state", state, taken + tables)
        (tables if state.names_a_table else taken).append(state)
    if command == "profile" and settings.save_config:
        place = Location.of(settings.save_config)
        problems += _file_problems("--save-config", place, taken)
        if os.path.lexists(place.drivers_path or ""):
            problems.append(f"--save-config {place} already exists. Choose a new name.")
    if command not in ("mine", "profile"):
        for path in request.reports:
            place = Location.of(path)
            check = _file_problems if place.drivers_path else _overlaps
            problems += check("--report", place, taken)
    if command == "sanitize":
        problems += _handover_problems(request, taken)
    of_runs = (
        _overlaps("--runs", Location.of(settings.runs), taken + tables) if settings.runs else []
    )
    return Paths(problems + of_runs + _scratch_problems(request, taken), not of_runs)


def _other_inputs(request: Request) -> list[Location]:
    """The views' files, and the lists that only other commands read from a shared job file."""
    settings = request.settings
    named = [*view_files(settings)]
    for option in ("prices", "sensitive", "protect", "products"):
        named += split.listed(settings, option)
    checked = [read.location for read in request.places_read]
    locations = dict.fromkeys(map(Location.of, named))
    return [location for location in locations if location not in checked]


def name_problems(request: Request, spark: SparkSession | None) -> list[str]:
    """Whether --output is named like a format that it would not have. URIs wait for a session."""
    output, source = request.output, request.settings.input
    if not output.place:
        return []
    place = Location.of(output.place)
    if request.command == "mine":  # `baskets` in a shared job file is meant for the release.
        return output_names.results_problems(place) if output.form in (None, "baskets") else []
    # A basket source may yet give the release its own format.
    is_known = spark or (place.path and (not source or Location.of(source).path))
    if request.publishes and not output.form and is_known and "{version}" not in place.label:
        return output_names.release_problems(spark, place)
    return []


def _items_for_a_file(option: str, place: Location) -> str | None:
    """Items that were given in place of a file must not be repeated in the error."""
    is_bare = place.path and not re.search("[./]", place.label) and not os.path.lexists(place.path)
    if option == "sensitive" and is_bare:
        return "that file does not exist. To name items, use --sensitive-items."
    return None


def _handover_problems(request: Request, taken: list[Location]) -> list[str]:
    problems, taken = [], [*taken, *map(Location.of, request.reports)]
    for option, place, *_ in (named for named in request.places if named.option in HANDOVER):
        check = _file_problems if place.drivers_path else _overlaps
        problems += check(flag_of(option), place, taken)
        taken.append(place)
    return problems


def _results_problems(request: Request, taken: list[Location]) -> list[str]:
    if not request.output_format:
        return []
    form, place = request.output_format.name, Location.of(str(request.output.place))
    problems = [] if request.output_format.in_catalog else _overlaps("--output", place, taken)
    if mined_itemsets.is_one_file(form, place):
        problems = _file_problems("--output", place, taken)
    if not mined_itemsets.is_free(form, place):
        problems.append(f"--output {place} already exists. Choose a new name.")
    return problems


def _file_problems(flag: str, place: Location, taken: list[Location]) -> list[str]:
    if place.drivers_path is None or os.path.isdir(place.drivers_path):  # noqa: PTH112
        return [f"{flag} {place} must name a file on the driver's file system."]
    if not can_create(place.drivers_path):
        return [f"{flag} {place} cannot be written. Choose another folder."]
    return _overlaps(flag, place, taken)


def _overlaps(flag: str, place: Location, taken: list[Location]) -> list[str]:
    overlapped = filter(place.overlaps, taken)
    return [f"{flag} {place} overlaps {other}. Choose another place." for other in overlapped]


def _scratch_problems(request: Request, taken: list[Location]) -> list[str]:
    if folder := request.scratch_folder:
        own = Location.of(f"{folder.path or folder.uri}/pppum-scratch")
        return _overlaps("--scratch", own, taken)
    if (schema := request.settings.scratch) and not is_table_name(str(schema)):
        return [f"--scratch {schema} must be a schema, or a folder with a slash."]
    return []
