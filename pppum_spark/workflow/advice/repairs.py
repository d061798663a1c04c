"""Finds the repairs that a table needs, by taking the column check's advice until it passes."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from pppum_spark.errors import InputError
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.spark.editing.dangers import Danger
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.portable import portable
from pppum_spark.workflow.policy import Choice

# Each option that repairs a column, and what becomes of the column.
_REPAIRS = {
    "rescale": "scaled with the quantity",
    "renumber": "numbered afresh",
    "recompute": "worked out afresh",
    "drop": "left out",
}
_MOST_TRIES = 6


class Repairs(NamedTuple):
    options: ReadOptions  # With which no column betrays the edits.
    causes: dict[str, str]  # Why a column needed its repair, by the column's name.

    @property
    def choices(self) -> list[Choice]:
        choices = []
        for repair, effect in _REPAIRS.items():
            names = list(getattr(self.options, repair))
            causes = [f"{name} {self.causes[name]}" for name in names if name in self.causes]
            why = f"{effect}, as {'; '.join(causes)}" if causes else effect
            if names:
                choices.append(Choice(repair, names, why))
        if self.options.keep:
            choices.append(Choice("keep", list(self.options.keep)))
        if self.options.accept_leak:
            choices.append(Choice("accept-leak", list(self.options.accept_leak)))
        return choices


def find_repairs(source: TableData, options: ReadOptions) -> Repairs:
    """Raises InputError with the cause, if no repair of a column makes these options pass."""
    refused_options = source.scratch.engine.refused_options
    causes: dict[str, str] = {}
    for _ in range(_MOST_TRIES):
        data = _inspected(source, options)
        name_of = data.table.name_of
        leaks = {name_of(column): leak for column, leak in data.inspection.dangers.items()}
        if not leaks:
            return Repairs(options, causes)
        mined_columns = {name_of(column) for column in data.reading.roles.columns}
        for name, leak in leaks.items():
            repair = _next_repair(options, name, leak, refused_options)
            if repair is None or name in mined_columns:
                raise InputError(leak.told(name))
            options = _with_repair(options, name, repair)
            causes[name] = leak.cause.partition(", so")[0]
    data.inspection.check(data.table)
    return Repairs(options, causes)


def _inspected(source: TableData, options: ReadOptions) -> TableData:
    """As `sanitize` will read it. The source has already lost the columns that the user dropped."""
    already_dropped = set(source.options.drop) - set(options.private)
    to_drop = tuple(name for name in options.drop if name not in already_dropped)
    options = replace(options, drop=to_drop, item_name=None)
    data = TableData.of(source.scratch, options, source.stored, source.prices)
    return replace(portable(data), sources_cuts=source.cuts._replace(borders=None)).inspected()


def _next_repair(
    options: ReadOptions, name: str, leak: Danger, refused_options: Collection[str]
) -> str | None:
    advised = next(iter(leak.flags), "").removeprefix("--")
    if advised not in _REPAIRS and name not in options.rescale:
        return None
    # A repair that was tried and did not help leaves only dropping.
    was_tried = any(name in getattr(options, repair) for repair in _REPAIRS)
    return "drop" if was_tried or advised in refused_options else advised


def _with_repair(options: ReadOptions, name: str, repair: str) -> ReadOptions:
    """It takes the place of any other repair of that column."""
    names_by_repair = {
        option: tuple(other for other in getattr(options, option) if other != name)
        for option in _REPAIRS
    }
    names_by_repair[repair] += (name,)
    return replace(options, **names_by_repair)  # type: ignore[arg-type]
