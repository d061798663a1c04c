"""The groups in which a recipient would compare items: pools, stores' days, and customers."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from pppum_spark.core.audit.result import Tell, TellKind
from pppum_spark.core.audit.sums import RUN, TIME_UNITS
from pppum_spark.core.audit.tells import Grouping
from pppum_spark.core.columns.roles.stores_and_customers import StoreAndCustomer
from pppum_spark.settings.groups import Tag
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.workflow.advice.columns import is_ordered_by_time

OBVIOUS_UNITS = ("day", "week")


def obvious_groupings(data: Dataset, columns: StoreAndCustomer) -> list[Grouping]:
    """Of those that `data` has the columns for. Their tags are read by `with_factors`."""
    by_run = Grouping(Tell(TellKind.GROUPS, _words(["run of transactions"])), (RUN,))
    if not isinstance(data, TableData):
        return [by_run]
    has_times = is_ordered_by_time(data)
    units: list[str | None] = [*OBVIOUS_UNITS] if has_times else []
    wanted: list[tuple[Sequence[str], str | None]] = [([], unit) for unit in units]
    if columns.store:
        wanted += [([columns.store], unit) for unit in units or [None]]
    if pooling := data.reading.pooling:
        wanted.append((list(map(data.table.name_of, pooling.columns)), pooling.unit))

    groupings = [grouping_of(names, unit) for names, unit in wanted if _has(data, names)]
    if not has_times:
        groupings.append(by_run)
    if columns.customer and _has(data, [columns.customer]):
        tell = Tell(
            TellKind.CUSTOMER,
            "items that the same customers buy, but not at once",
            (columns.customer,),
        )
        groupings.append(Grouping(tell, (tag_of(columns.customer).key,)))
    return list({x.factors: x for x in groupings if x.factors}.values())


def grouping_of(columns: Sequence[str], unit: str | None) -> Grouping:
    units = [unit] if unit in TIME_UNITS else []
    factors = (*(tag_of(name).key for name in columns), *units)
    names = (*columns, *units)
    return Grouping(Tell(TellKind.GROUPS, _words(names), names), factors)


def tag_of(column: str) -> Tag:
    return Tag((column.strip(),))


def _words(names: Sequence[str]) -> str:
    return f"items whose totals rise and fall together, by {' and '.join(names)}"


def _has(data: TableData, names: Iterable[str]) -> bool:
    return all(len(data.table.find(name.strip())) == 1 for name in names)


def with_factors(data: Dataset, columns: StoreAndCustomer) -> Dataset:
    """With the times and the tags that the obvious groupings need."""
    if not isinstance(data, TableData):
        return data
    return with_tags(data, [tag_of(name) for name in factor_columns(data, columns)])


def factor_columns(data: TableData, columns: StoreAndCustomer) -> list[str]:
    """Those that `data` has, and those of its pools."""
    pooled = data.reading.pooling.columns if data.reading.pooling else []
    names = [columns.store, columns.customer, *map(data.table.name_of, pooled), *columns.slices]
    return [name for name in dict.fromkeys(names) if name and _has(data, [name])]


def with_tags(data: TableData, tags: Sequence[Tag]) -> TableData:
    """Its transactions are read once more, unless they have these tags and their times."""
    has_times = is_ordered_by_time(data)
    if set(tags) <= set(data.options.tags) and has_times <= data.reading.needs_hours:
        return data
    options = replace(data.options, tags=tuple(dict.fromkeys([*data.options.tags, *tags])))
    reading = replace(data.reading, needs_hours=has_times or data.reading.needs_hours)
    return replace(data, options=options, reading=reading, sources_cuts=data.cuts, window=None)
