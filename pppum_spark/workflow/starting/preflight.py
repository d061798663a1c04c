"""Checks on a job's paths that need no Spark."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from pppum_spark.errors import InputError
from pppum_spark.publishing.target import Target
from pppum_spark.settings import option_parsers, split
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.options import Settings
from pppum_spark.storage.formats import mined_itemsets
from pppum_spark.storage.formats.detect import input_format
from pppum_spark.storage.location import Location, is_table_name
from pppum_spark.system.private_files import can_create

READ_BY = {
    "profile": ("input", "prices"),
    "mine": ("input", "prices"),
    "compare": ("input", "prices", "sensitive", "protect"),
    "sanitize": ("input", "prices", "sensitive", "protect"),
    "evaluate": ("input", "prices", "sensitive", "protect", "sanitized"),
}


def places_read(command: str, settings: Settings) -> Iterator[tuple[str, Location, str | None]]:
    for name in READ_BY[command]:
        for where in split.listed(settings, name):
            if "{version}" not in where:
                yield name, Location.of(where), split.stored_format(settings, name)


def scratch_folder(settings: Settings) -> Location | None:
    """The folder that --scratch names. It may name a catalog schema instead."""
    where = str(settings.scratch or "")
    return Location.of(where) if "/" in where or os.path.isdir(where) else None  # noqa: PTH112


class Paths(NamedTuple):
    problems: list[str]
    formats: dict[tuple[str, str], str]  # By option and place, wherever it is known by now.
    can_record_runs: bool


def check_paths(
    command: str,
    settings: Settings,
    source_folder: Location | None = None,
    input_form: str | None = None,
) -> Paths:
    """`source_folder` is where a catalog keeps the source. Nothing may be written there either."""
    problems, taken, tables = [], [source_folder] if source_folder else [], []
    formats, has_columns = {}, split.read_options(settings).expects_a_table
    known = {"input": input_form}
    for name, location, form in places_read(command, settings):
        try:
            _check_names_a_list(name, location)
            form = form or known.get(name)
            if not form and location.path:
                form = input_format(None, location, has_columns)
            if form:
                formats[name, location.label] = form
            if location.path and form == "table":
                tables.append(location)
                continue
            taken.append(location)
            if location.path and not os.path.exists(location.path):  # noqa: PTH110
                raise InputError(f"{location} does not exist. Check the path.")
        except InputError as error:
            problems.append(f"{flag_of(name)}: {error}")
    if command == "mine":
        problems += _results_problems(settings, taken)
    elif command == "sanitize" and settings.output and not settings.dry_run:
        target = Target(split.output_options(settings))
        problems += target.problems(taken)
        (tables if target.form == "table" else taken).append(target.location)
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
        for path in option_parsers.texts(settings.report or []):
            place = Location.of(path)
            check = _file_problems if place.drivers_path else _overlaps
            problems += check("--report", place, taken)
    of_runs = (
        _overlaps("--runs", Location.of(settings.runs), taken + tables) if settings.runs else []
    )
    return Paths(problems + of_runs + _scratch_problems(settings, taken), formats, not of_runs)


def _check_names_a_list(option: str, place: Location) -> None:
    """Items that were given in place of a file must not be repeated in the error."""
    is_bare = place.path and not re.search("[./]", place.label) and not os.path.lexists(place.path)
    if option == "sensitive" and is_bare:
        raise InputError("that file does not exist. To name items, use --sensitive-items.")


def _results_problems(settings: Settings, taken: list[Location]) -> list[str]:
    if not settings.output:
        return []
    form, place = (
        mined_itemsets.results_format(split.output_options(settings)),
        Location.of(settings.output),
    )
    problems = [] if form == "table" else _overlaps("--output", place, taken)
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


def _scratch_problems(settings: Settings, taken: list[Location]) -> list[str]:
    folder = scratch_folder(settings)
    if folder:
        own = Location.of(f"{folder.path or folder.uri}/pppum-scratch")
        return _overlaps("--scratch", own, taken)
    if settings.scratch and not folder and not is_table_name(str(settings.scratch)):
        return [f"--scratch {settings.scratch} must be a schema, or a folder with a slash."]
    return []
