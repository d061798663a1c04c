"""A command's settings, resolved once into locations, formats and groups of options."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from pppum_spark.core.methods.registry import METHODS, Method
from pppum_spark.engine.choose import engine_named
from pppum_spark.errors import InputError
from pppum_spark.publishing.target import releases_columns
from pppum_spark.settings import split
from pppum_spark.settings.groups import OutputOptions, ReadOptions
from pppum_spark.settings.options import Settings
from pppum_spark.settings.views import ViewSettings, view_of, views_of
from pppum_spark.storage.formats.base import Format
from pppum_spark.storage.formats.detect import input_format, output_format
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location
from pppum_spark.storage.mined_itemsets import results_format

_DATA = ("input", "prices")
LISTS = ("sensitive", "protect")
HANDOVER = ("export", "notice", "edits")  # The files that go with a release.
# By command, the options that name what it reads, and what it writes.
_READ = {
    "profile": (*_DATA, "products"),
    "mine": (*_DATA, "products"),
    "tid_lists": _DATA,
    "sensitive_lists": (*_DATA, "sensitive"),
    "compare": (*_DATA, *LISTS, "products"),
    "sanitize": (*_DATA, *LISTS, "products"),
    "evaluate": (*_DATA, *LISTS, "products", "sanitized"),
}
_WRITTEN = {
    "profile": (),
    "tid_lists": (),
    "sensitive_lists": (),
    "mine": ("output",),
    "compare": ("report",),
    "sanitize": ("output", "state", "runs", "report", *HANDOVER),
    "evaluate": ("runs", "report"),
}


class NamedLocation(NamedTuple):
    option: str
    location: Location
    format: Format | None  # As stated, or as a local input shows it.
    problem: str | None = None  # Why the format could not be detected.

    @property
    def in_catalog(self) -> bool:
        return bool(self.format and self.format.in_catalog)

    @property
    def awaits_version(self) -> bool:
        """Whether its name is not known until the source's version is."""
        return "{version}" in self.location.label


@dataclass(frozen=True)
class Request:
    """What a command is asked to do, as far as that is known without a session."""

    command: str
    settings: Settings
    source_format: str | None = field(default=None, kw_only=True)  # Once a session has told.
    # Whether the process ends with this job. A program's later jobs may need more of the session.
    is_only_job: bool = field(default=False, kw_only=True)
    # Whether a growing release holds the column of costs already, and so must go on holding it.
    has_delivered_cost: bool = field(default=False, kw_only=True)

    @cached_property
    def reading(self) -> ReadOptions:
        options = split.read_options(self.settings)
        if self.command not in ("sanitize", "evaluate"):
            options = replace(options, pseudonymize=())
        releases_a_table = self.command == "sanitize" and releases_columns(self.output)
        if releases_a_table and not self.has_delivered_cost:
            options = options.with_private_cost()
        if self.shuffles or any(method.moves for method in self.methods):
            return replace(options, moves=True)
        return replace(options, move_within=())

    @property
    def shuffles(self) -> bool:
        return self.command == "sanitize" and bool(self.settings.shuffle)

    @property
    def mines(self) -> bool:
        """Only a shuffle can do without thresholds."""
        return not self.shuffles or self.settings.min_utility is not None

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
        if self.command == "sanitize":
            return [settings.method or "move"]  # The default job moves lines if it can.
        if self.command != "compare":
            return []
        suitable = [
            name for name, method in METHODS.items() if method.lowers_lift or not settings.max_lift
        ]
        return split.listed(settings, "methods") or suitable

    @property
    def is_default(self) -> bool:
        """Whether the job has yet to choose its method, and all else that was left unset."""
        return self.command == "sanitize" and self.settings.method is None

    @property
    def method_problems(self) -> list[str]:
        """What the job asks that its methods, its command or its engine cannot do."""
        settings = self.settings
        names = self.method_names
        limits_lift = settings.max_lift or any(view.settings.max_lift for view in self.views)
        problems = [
            f"{name} cannot lower a lift, as --max-lift asks. Use the method move or blend."
            for name in names
            if limits_lift and not METHODS[name].lowers_lift
        ]
        problems += [
            f"{name} cannot lower a lift, as --hide-by lift asks. Leave out --method."
            for name in names
            if settings.hide_by == "lift" and not METHODS[name].lowers_lift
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
                "--move-within has no use without --method move or --shuffle; leave it out."
            )
        return problems

    @cached_property
    def output(self) -> OutputOptions:
        return split.output_options(self.settings)

    @property
    def is_discreet(self) -> bool:
        return self.settings.discreet or self.settings.log_format == "json"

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
    def locations(self) -> list[NamedLocation]:
        """All that the job reads or writes."""
        return [
            self._named(option, where)
            for option in (*_READ[self.command], *_WRITTEN[self.command], "scratch")
            for where in split.listed(self.settings, option)
        ]

    @property
    def locations_read(self) -> list[NamedLocation]:
        """Without those whose names wait for the source's version."""
        return [
            named
            for named in self.locations
            if named.option in _READ[self.command] and not named.awaits_version
        ]

    @property
    def locations_written(self) -> list[NamedLocation]:
        written = (*_WRITTEN[self.command], "scratch")
        return [named for named in self.locations if named.option in written]

    @property
    def output_may_be_a_table(self) -> bool:
        """Whether only the catalog can tell, as for `shared.lines`."""
        if not self.output_format or self.settings.output_format:
            return False
        has_no_suffix_of_ours = self.output_format.name in ("delta", "jsonl")
        return has_no_suffix_of_ours and Location.of(str(self.settings.output)).names_a_table

    def _named(self, option: str, where: str) -> NamedLocation:
        location = Location.of(where)
        format_name = split.stored_format(self.settings, option)
        if not format_name and option == "input":
            format_name = self.source_format
        can_look_now = option in _READ[self.command] and location.path and "{version}" not in where
        if not format_name and can_look_now:
            try:
                format_name = input_format(None, location, self.reading.expects_a_table)
            except InputError as error:
                return NamedLocation(option, location, None, str(error))
        return NamedLocation(option, location, format_of(format_name) if format_name else None)
