"""How large a table's numbers are, and so how many of their decimals fit in 64 bits."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from pppum_spark.core.data.decimals import decimals_in, decimals_that_fit
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.settings.groups import Decimals
from pppum_spark.spark.reading.line_values import skip_reasons
from pppum_spark.spark.reading.lines import ParseRules, lines_of, trimmed_items
from pppum_spark.spark.reading.table import Table

_LINES_AT_ONCE = 500_000


class Magnitudes(NamedTuple):
    """Of the counting lines. A price is a unit price or an amount."""

    total_quantity: float
    total_value: float
    largest_price: float
    quantity_decimals: int
    price_decimals: int

    def fitting(self, multiplies: bool) -> Decimals:
        """The limits for the columns that need one. A negative limit means that nothing fits."""
        room = decimals_that_fit(self.total_value)
        quantity = min(self.quantity_decimals, decimals_that_fit(self.total_quantity))
        price = min(self.price_decimals, decimals_that_fit(self.largest_price), room)
        if multiplies and min(quantity, price) >= 0:
            # A product has the decimals of both. Each gets half, and what the other leaves over.
            quantity = min(quantity, max(room // 2, room - price))
            price = min(price, room - quantity)
        return Decimals(
            quantity if quantity < self.quantity_decimals else None,
            price if price < self.price_decimals else None,
        )


def magnitudes(table: Table, reading: ParseRules) -> Magnitudes:
    """One pass over the table, in floating point."""

    def measure(batches: Batches) -> Iterator[dict[str, Any]]:
        for lines in map(trimmed_items, tables_of(batches, _LINES_AT_ONCE)):
            found = _of_lines(lines.filter(pa.array(skip_reasons(lines, reading) < 0)), reading)
            yield {name: [float(number)] for name, number in found._asdict().items()}

    types = dict.fromkeys(Magnitudes._fields, pa.float64())
    parts = map_batches(lines_of(table, reading), measure, **types)
    totals = [(F.sum if name.startswith("total") else F.max)(name) for name in types]
    quantity, value, price, *decimals = (number or 0 for number in parts.agg(*totals).collect()[0])
    return Magnitudes(quantity, value, price, *map(int, decimals))


def _of_lines(lines: pa.Table, reading: ParseRules) -> Magnitudes:
    def read(name: str) -> tuple[np.ndarray, int]:
        if name not in lines.column_names:
            return np.ones(len(lines)), 0
        column = lines[name].combine_chunks()
        return column.cast(pa.float64(), safe=False).to_numpy(), decimals_in(column)

    (quantity, quantity_decimals), (price, price_decimals) = read("quantity"), read("price")
    if reading.prices and not reading.roles.price:
        units, price_decimals = reading.prices.of(lines["item"].combine_chunks())
        price = units / 10.0**price_decimals
    price = np.abs(price)
    if reading.roles.cost:
        cost, cost_decimals = read("cost")
        price, price_decimals = price + np.abs(cost), max(price_decimals, cost_decimals)
    value = price if reading.roles.price_is_amount else quantity * price
    return Magnitudes(
        quantity.sum(), value.sum(), price.max(initial=0), quantity_decimals, price_decimals
    )
