"""Finds the repairs that a table needs, by taking the column check's advice until it passes."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from pppum_spark.settings.groups import ReadOptions
from pppum_spark.spark.editing.dangers import Danger
from pppum_spark.storage.datasets import TableData

_REPAIRS = ("rescale", "renumber", "recompute", "drop")
_MOST_TRIES = 6


class Repairs(NamedTuple):
    columns: dict[str, dict[str, str]]  # For each option, the columns that need it, and why.
    obstacle: str = ""  # How a column still betrays the edits, if one does.


def find_repairs(source: TableData, options: ReadOptions, may_drop: bool) -> Repairs:
    refused_options = source.scratch.engine.refused_options
    repairs: dict[str, str] = {}  # By the column's name, as are the causes.
    causes: dict[str, str] = {}
    for _ in range(_MOST_TRIES):
        data = _inspected(source, _with_repairs(options, repairs))
        name_of = data.table.name_of
        leaks = {name_of(column): leak for column, leak in data.inspection.dangers.items()}
        mined_columns = {name_of(column) for column in data.reading.roles.columns}
        further = {}
        for name, leak in leaks.items():
            repair = _next_repair(data.options, name, leak, refused_options)
            if repair and name not in mined_columns and (may_drop or repair != "drop"):
                further[name] = repair
                causes[name] = leak.cause.partition(", so")[0]
        if not further:
            break
        repairs |= further

    columns: dict[str, dict[str, str]] = {}
    for name, repair in repairs.items():
        if name not in leaks:
            columns.setdefault(repair, {})[name] = causes[name]
    return Repairs(columns, next((leak.told(name) for name, leak in leaks.items()), ""))


def _inspected(source: TableData, options: ReadOptions) -> TableData:
    """As `sanitize` will read it. The source has already lost the columns that the user dropped."""
    already_dropped = set(source.options.drop) - set(options.private)
    to_drop = tuple(name for name in options.drop if name not in already_dropped)
    options = replace(options, drop=to_drop, item_name=None)
    data = TableData.of(source.scratch, options, source.stored, source.prices)
    return replace(data, sources_cuts=source.cuts._replace(borders=None)).inspected()


def _next_repair(
    options: ReadOptions, name: str, leak: Danger, refused_options: Collection[str]
) -> str | None:
    advised = next(iter(leak.flags), "").removeprefix("--")
    if advised not in _REPAIRS and name not in options.rescale:
        return None
    # A repair that was tried and did not help leaves only dropping.
    was_tried = any(name in getattr(options, repair) for repair in _REPAIRS)
    return "drop" if was_tried or advised in refused_options else advised


def _with_repairs(options: ReadOptions, repairs: dict[str, str]) -> ReadOptions:
    """Each takes the place of any other repair of its column."""
    for option in _REPAIRS:
        kept = [name for name in getattr(options, option) if name not in repairs]
        added = [name for name, repair in repairs.items() if repair == option]
        options = replace(options, **{option: (*kept, *added)})  # type: ignore[arg-type]
    return options
