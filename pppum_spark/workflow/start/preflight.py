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
    """Whether the inputs exist, and whether each output is clear of them and of the others.

    `source_folder` is where a catalog keeps the source. Nothing may be written there either.
    """
    command = request.command
    settings = request.settings
    problems = []
    taken = [source_folder] if source_folder else []
    taken_tables = []  # In the catalog.

    for named in request.locations_read:
        flag = flag_of(named.option)
        location = named.location
        if problem := _items_for_a_file(named.option, location) or named.problem:
            problems.append(f"{flag}: {problem}")
        elif location.path and named.in_catalog:
            taken_tables.append(location)
        else:
            taken.append(location)
            if location.path and not os.path.exists(location.path):  # noqa: PTH110
                problems.append(f"{flag}: {location} does not exist. Check the path.")
    taken += _other_inputs(request)

    if command == "mine":
        problems += _itemset_output_problems(request, taken)
    elif request.publishes:
        target = Target(request.output)
        problems += target.problems(taken)
        if target.format.in_catalog:
            taken_tables.append(target.location)
        else:
            taken.append(target.location)
    elif settings.output:
        taken.append(Location.of(settings.output))

    if settings.state:
        state = Location.of(settings.state)
        problems += _overlaps("--state", state, taken + taken_tables)
        if state.names_a_table:
            taken_tables.append(state)
        else:
            taken.append(state)

    problems += _single_file_problems(request, taken)
    runs_problems = []
    if settings.runs:
        runs_problems = _overlaps("--runs", Location.of(settings.runs), taken + taken_tables)
    problems += runs_problems + _scratch_problems(request, taken)
    return Paths(problems, can_record_runs=not runs_problems)


def name_problems(request: Request, spark: SparkSession | None) -> list[str]:
    """Whether --output is named like a format that it would not have. URIs wait for a session."""
    output = request.output
    if not output.place:
        return []
    location = Location.of(output.place)
    if request.command == "mine":  # `baskets` in a shared job file is meant for the release.
        return output_names.results_problems(location) if output.form in (None, "baskets") else []
    # A basket source may yet give the release its own format.
    source = request.settings.input
    are_both_local = location.path and (not source or Location.of(source).path)
    can_tell = (spark or are_both_local) and "{version}" not in location.label
    if request.publishes and not output.form and can_tell:
        return output_names.release_problems(spark, location)
    return []


def _other_inputs(request: Request) -> list[Location]:
    """The views' files, and the lists that only other commands read from a shared job file."""
    paths = view_files(request.settings)
    for option in ("prices", "sensitive", "protect", "products"):
        paths += split.listed(request.settings, option)
    already_checked = [named.location for named in request.locations_read]
    locations = dict.fromkeys(map(Location.of, paths))
    return [location for location in locations if location not in already_checked]


def _items_for_a_file(option: str, location: Location) -> str | None:
    """Items that were given in place of a file must not be repeated in the error."""
    is_bare_word = not re.search("[./]", location.label)
    is_missing = location.path and not os.path.lexists(location.path)
    if option == "sensitive" and is_bare_word and is_missing:
        return "that file does not exist. To name items, use --sensitive-items."
    return None


def _itemset_output_problems(request: Request, taken: list[Location]) -> list[str]:
    output_format = request.output_format
    if not output_format:
        return []
    location = Location.of(str(request.output.place))
    problems = []
    if mined_itemsets.is_one_file(output_format.name, location):
        problems = _local_file_problems("--output", location, taken)
    elif not output_format.in_catalog:
        problems = _overlaps("--output", location, taken)
    if not mined_itemsets.is_free(output_format.name, location):
        problems.append(f"--output {location} already exists. Choose a new name.")
    return problems


def _single_file_problems(request: Request, taken: list[Location]) -> list[str]:
    """Of the saved job file, the reports, and the files that go with a release."""
    problems = []
    if request.command == "profile" and request.settings.save_config:
        job_file = Location.of(request.settings.save_config)
        problems += _local_file_problems("--save-config", job_file, taken)
        if os.path.lexists(job_file.drivers_path or ""):
            problems.append(f"--save-config {job_file} already exists. Choose a new name.")

    reports = [named.location for named in request.locations if named.option == "report"]
    for report in reports:
        problems += _file_problems("--report", report, taken)
    taken = taken + reports
    for named in request.locations:
        if named.option in HANDOVER:
            problems += _file_problems(flag_of(named.option), named.location, taken)
            taken.append(named.location)
    return problems


def _file_problems(flag: str, location: Location, taken: list[Location]) -> list[str]:
    """Of a file that may be local or behind a URI."""
    if location.drivers_path:
        return _local_file_problems(flag, location, taken)
    return _overlaps(flag, location, taken)


def _local_file_problems(flag: str, location: Location, taken: list[Location]) -> list[str]:
    if location.drivers_path is None or os.path.isdir(location.drivers_path):  # noqa: PTH112
        return [f"{flag} {location} must name a file on the driver's file system."]
    if not can_create(location.drivers_path):
        return [f"{flag} {location} cannot be written. Choose another folder."]
    return _overlaps(flag, location, taken)


def _overlaps(flag: str, location: Location, taken: list[Location]) -> list[str]:
    overlapped = filter(location.overlaps, taken)
    return [f"{flag} {location} overlaps {other}. Choose another place." for other in overlapped]


def _scratch_problems(request: Request, taken: list[Location]) -> list[str]:
    if folder := request.scratch_folder:
        subfolder = Location.of(f"{folder.path or folder.uri}/pppum-scratch")
        return _overlaps("--scratch", subfolder, taken)
    schema = request.settings.scratch
    if schema and not is_table_name(str(schema)):
        return [f"--scratch {schema} must be a schema, or a folder with a slash."]
    return []
