"""A command's settings, resolved once into places, formats and groups of options."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from pppum_spark.core.methods.registry import METHODS, Method
from pppum_spark.engine.choose import engine_named
from pppum_spark.errors import InputError
from pppum_spark.settings import split
from pppum_spark.settings.groups import OutputOptions, ReadOptions
from pppum_spark.settings.options import Settings
from pppum_spark.settings.views import ViewSettings, view_of, views_of
from pppum_spark.storage.formats.base import Format
from pppum_spark.storage.formats.detect import input_format, output_format
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location
from pppum_spark.storage.mined_itemsets import results_format

_DATA, _LISTS = ("input", "prices"), ("sensitive", "protect")
HANDOVER = ("export", "notice", "edits")
_READ_AND_WRITTEN = {
    "profile": ((*_DATA, "products"), ()),
    "mine": (_DATA, ("output",)),
    "compare": ((*_DATA, *_LISTS), ("report",)),
    "sanitize": ((*_DATA, *_LISTS, "products"), ("output", "state", "runs", "report", *HANDOVER)),
    "evaluate": ((*_DATA, *_LISTS, "products", "sanitized"), ("runs", "report")),
}


class NamedPlace(NamedTuple):
    option: str
    location: Location
    format: Format | None  # As stated, or as a local input shows it.
    problem: str | None = None  # Why it could not be detected.

    @property
    def in_catalog(self) -> bool:
        return bool(self.format and self.format.in_catalog)


@dataclass(frozen=True)
class Request:
    command: str
    settings: Settings
    input_form: str | None = field(default=None, kw_only=True)  # Once a session has told.
    # Whether the process ends with this job. A program's later jobs may need more of the session.
    is_only_job: bool = field(default=False, kw_only=True)

    @cached_property
    def reading(self) -> ReadOptions:
        options, moves = split.read_options(self.settings), any(m.moves for m in self.methods)
        return replace(options, moves=True) if moves else replace(options, move_within=())

    @cached_property
    def views(self) -> list[ViewSettings]:
        if self.command == "mine":  # It takes --per, but not a shared job file's views.
            return [view_of(self.settings, {})] if self.settings.per else []
        return views_of(self.settings) if self.command in ("sanitize", "evaluate") else []

    @property
    def methods(self) -> list[Method]:
        return [METHODS[name] for name in self.method_names]

    @property
    def method_names(self) -> Sequence[str]:
        """Of the methods that plan edits in this run."""
        settings = self.settings
        if self.command != "compare":
            return [settings.method] * (self.command == "sanitize")
        able = [name for name, m in METHODS.items() if m.lowers_lift or not settings.max_lift]
        return split.listed(settings, "methods") or able

    @property
    def method_problems(self) -> list[str]:
        settings, names = self.settings, self.method_names
        limits_lift = settings.max_lift or any(view.settings.max_lift for view in self.views)
        problems = [
            f"{name} cannot lower a lift, as --max-lift asks. Use the method move or blend."
            for name in names
            if limits_lift and not METHODS[name].lowers_lift
        ]
        problems += [
            f"{name} cannot hide in views or with --per, nor sensitive items or supersets with "
            "--append. Use the method least-loss, blend or move."
            for name in names
            if self.views and not METHODS[name].serves_views
        ]
        if self.command == "profile" and settings.min_lift is not None:
            problems.append("profile takes no --min-lift. Add it to the advised `mine` command.")
        engine = engine_named(settings.engine)
        if "filter" in engine.refused_options and any(view.filter for view in self.views):
            problems.append(
                f"--engine {engine.name} cannot serve a view's filter. Use --engine spark."
            )
        if names and settings.move_within and not self.reading.moves:
            problems.append(
                "--move-within has no use without --method move; give both, or neither."
            )
        return problems

    @cached_property
    def output(self) -> OutputOptions:
        return split.output_options(self.settings)

    @property
    def reports(self) -> tuple[str, ...]:
        return split.listed(self.settings, "report")

    @property
    def publishes(self) -> bool:
        return self.command == "sanitize" and self.output.publishes

    @cached_property
    def output_format(self) -> Format | None:
        """Of the itemsets or the release, also in a dry run."""
        if not self.output.place or self.command not in ("mine", "sanitize"):
            return None
        if self.command == "mine":
            return format_of(results_format(self.output))
        return format_of(output_format(Location.of(self.output.place), self.output.form))

    @cached_property
    def scratch_folder(self) -> Location | None:
        """--scratch may name a catalog schema instead."""
        where = str(self.settings.scratch or "")
        return Location.of(where) if "/" in where or os.path.isdir(where) else None  # noqa: PTH112

    @cached_property
    def places(self) -> list[NamedPlace]:
        """Every place that the job reads or writes."""
        read, written = _READ_AND_WRITTEN[self.command]
        return [p for name in (*read, *written, "scratch") for p in self._named(name, name in read)]

    @property
    def places_read(self) -> list[NamedPlace]:
        """Without those whose names wait for the source's version."""
        read = _READ_AND_WRITTEN[self.command][0]
        return [p for p in self.places if p.option in read and "{version}" not in p.location.label]

    def _named(self, option: str, is_read: bool) -> Iterator[NamedPlace]:
        known = self.input_form if option == "input" else None
        for where in split.listed(self.settings, option):
            location, problem = Location.of(where), None
            form = split.stored_format(self.settings, option) or known
            if is_read and not form and location.path and "{version}" not in where:
                try:
                    form = input_format(None, location, self.reading.expects_a_table)
                except InputError as error:
                    problem = str(error)
            yield NamedPlace(option, location, format_of(form) if form else None, problem)
