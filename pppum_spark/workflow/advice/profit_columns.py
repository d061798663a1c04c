"""Points out a column of costs or profits that the job does not use."""

import logging
from collections.abc import Iterator

from pppum_spark.core.columns.roles import names
from pppum_spark.core.columns.roles.profit import Margins, margins
from pppum_spark.settings.option_parsers import as_argument
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.guess_columns import sample_of

log = logging.getLogger("pppum")


def point_to_profit(source: TableData) -> None:
    table = source.table
    roles = source.reading.roles
    unused = [table.name_of(column) for column in table.columns if column not in roles.columns]
    if not names.like((*names.OWN_COST, *names.PROFIT), unused):
        return
    item = table.name_of(roles.item)
    quantity = table.name_of(roles.quantity) if roles.quantity else None
    columns = margins(sample_of(table), unused, item, quantity, roles.price_is_amount)
    if not source.has_prices:
        columns = columns._replace(cost=None)
    for advice in profit_advice(columns, roles.price_is_amount):
        log.warning("%s", advice)


def profit_advice(columns: Margins, is_amount: bool) -> Iterator[str]:
    """--cost must be per line or per unit like the value, so a mismatch needs a step first."""
    if cost := columns.cost:
        name = as_argument(cost.name)
        steps = f"add --cost {name}; --drop {name} then keeps it out of a release"
        is_mismatch = cost.is_total is not None and cost.is_total != is_amount
        if is_mismatch and columns.value:
            value = as_argument(columns.value.name)
            steps = f"take {_value_flag(cost.is_total)} {value} as the value, and {steps}"
        elif is_mismatch:
            steps = (
                f"first {'divide' if cost.is_total else 'multiply'} it by the quantity, as --cost "
                f"must be per {'line' if is_amount else 'unit'} like the value"
            )
        yield f"Column {name} looks like a cost. To mine by profit, {steps}."
    if profit := columns.profit:
        name = as_argument(profit.name)
        yield (
            f"Column {name} looks like a profit. To mine by it, take it as the value: "
            f"{_value_flag(profit.is_total)} {name} --losses count."
        )


def _value_flag(is_total: bool | None) -> str:
    """`is_total` is None where the cells do not tell."""
    return "--amount" if is_total or is_total is None else "--unit-price"
