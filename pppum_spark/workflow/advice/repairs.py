"""Takes the column check's own advice until it passes."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from pppum_spark.errors import InputError
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.spark.editing.dangers import Danger
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.portable import portable

REPAIRS = ("rescale", "renumber", "recompute", "drop")
_MOST_TRIES = 6


class Mended(NamedTuple):
    options: ReadOptions
    causes: dict[str, str]  # By the column's name.


def _checked(source: TableData, options: ReadOptions) -> TableData:
    """As `sanitize` will read it. The source has already lost the columns that the user dropped."""
    gone = set(source.options.drop) - set(options.private)
    own = replace(options, drop=tuple(name for name in options.drop if name not in gone))
    data = TableData.of(source.scratch, replace(own, item_name=None), source.stored, source.prices)
    return replace(portable(data), sources_cuts=source.cuts._replace(borders=None)).inspected()


def _with_fix(
    options: ReadOptions, name: str, danger: Danger, refused: Collection[str]
) -> ReadOptions | None:
    if danger.pool:
        within = (danger.pool, *options.move_within)
        return replace(options, move_within=tuple(dict.fromkeys(within)))
    repair = next(iter(danger.flags), "").removeprefix("--")
    if repair not in REPAIRS and name not in options.rescale:
        return None
    # A repair that was tried and did not help leaves only dropping.
    tried = any(name in getattr(options, own) for own in REPAIRS)
    lists = {own: tuple(n for n in getattr(options, own) if n != name) for own in REPAIRS}
    lists["drop" if tried or repair in refused else repair] += (name,)
    return replace(options, **lists)  # type: ignore[arg-type]


def mended(source: TableData, options: ReadOptions) -> Mended:
    """Raises InputError with the cause, if no repair of a column makes these options pass."""
    causes: dict[str, str] = {}
    for _ in range(_MOST_TRIES):
        data = _checked(source, options)
        dangers = {data.table.name_of(c): own for c, own in data.inspection.dangers.items()}
        if not dangers:
            return Mended(options, causes)
        # Other pools may mend the other columns too.
        pooled = {name: danger for name, danger in dangers.items() if danger.pool}
        read = {data.table.name_of(column) for column in data.reading.roles.columns}
        for name, danger in (pooled or dangers).items():
            fixed = _with_fix(options, name, danger, source.scratch.engine.refused_options)
            if fixed is None or (name in read and not danger.pool):
                raise InputError(danger.told(name))
            options, causes[name] = fixed, danger.cause.partition(", so")[0]
    data.inspection.check(data.table)
    return Mended(options, causes)
