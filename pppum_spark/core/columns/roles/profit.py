"""Finds a cost or a profit among the columns that play no role."""

from collections.abc import Sequence
from typing import NamedTuple

from pppum_spark.core.columns.roles import lines, names
from pppum_spark.core.columns.roles.cells import Column
from pppum_spark.core.columns.roles.flattening import Row, flattenings


class Figure(NamedTuple):
    name: str
    is_total: bool | None  # None if each line is one unit, so that both readings agree.


class Margins(NamedTuple):
    cost: Figure | None = None
    profit: Figure | None = None
    value: Figure | None = None  # Another value, which is on the cost's basis.


def margins(
    rows: Sequence[Row], free: Sequence[str], item: str, quantity: str | None, is_amount: bool
) -> Margins:
    table = flattenings(rows)[0].cells
    columns = {name: Column.of(name, table[name]) for name in table.columns}
    if item not in columns:
        return Margins()
    units = columns.get(quantity or "")
    is_single = units is None or bool((units.numbers.dropna() == 1).all())

    def figures(patterns: Sequence[str]) -> list[Figure]:
        found = (columns[name] for name in names.like(patterns, free) if name in columns)
        return [
            Figure(c.name, None if is_single else lines.is_total(c, units, columns[item]))
            for c in found
            if c.is_numeric and c.filled >= 0.5 and not _is_a_rate(c)
        ]

    costs = sorted(figures(names.OWN_COST), key=lambda cost: cost.is_total == (not is_amount))
    cost, profit = next(iter(costs), None), next(iter(figures(names.PROFIT)), None)
    values = figures((*names.UNIT_PRICE, *names.AMOUNT))
    return Margins(cost, profit, next((v for v in values if cost and v[1] == cost[1]), None))


def _is_a_rate(column: Column) -> bool:
    is_fraction = "margin" in column.name.lower() and column.numbers.abs().max() <= 1
    return bool("%" in column.name or column.share("%") > 0 or is_fraction)
