"""Which lines count, and their quantities and values as exact numbers."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data import chunk
from pppum_spark.core.data.decimals import Scaled, scaled
from pppum_spark.core.data.jit import Ints
from pppum_spark.spark.reading.lines import ParseRules


def value_fields(reading: ParseRules) -> list[str]:
    """The columns of the lines that give their value."""
    return ["price"] * bool(reading.roles.price) + ["cost"] * bool(reading.roles.cost)


def skip_reasons(lines: pa.Table, reading: ParseRules) -> Ints:
    """-1 for each line that counts, and otherwise an index into SKIP_REASONS."""

    def blank(name: str) -> pa.ChunkedArray:
        column = lines[name]
        return (
            pc.equal(column, "").fill_null(True) if column.type == pa.string() else column.is_null()
        )

    def sign(name: str) -> pa.ChunkedArray:
        return pc.sign(lines[name].cast(pa.float64(), safe=False))

    tests = [(chunk.NO_KEY, blank(key)) for key in reading.keys] + [(chunk.NO_ITEM, blank("item"))]
    if reading.roles.quantity:
        tests += [
            (chunk.NO_QUANTITY, blank("quantity")),
            (chunk.RETURNED, pc.less(sign("quantity"), 1)),
        ]
    tests += [(chunk.NO_VALUE, blank(name)) for name in value_fields(reading)]
    if not reading.counts_losses:
        if reading.roles.price:
            tests.append((chunk.LOSS, pc.less(sign("price"), 0)))
        if reading.prices and len(losing := reading.prices.negative()):
            tests.append((chunk.LOSS, pc.is_in(lines["item"].cast(pa.string()), losing)))
    reasons = np.full(lines.num_rows, -1, dtype=np.int64)
    for reason, failed in reversed(tests):
        if pc.any(failed).as_py():
            reasons[failed.fill_null(False).to_numpy()] = chunk.SKIP_REASONS.index(reason)
    return reasons


def measured(
    column: Callable[[str], pa.Array], names: pa.Array, item: np.ndarray, reading: ParseRules
) -> tuple[Scaled, Scaled]:
    """The quantities and values of counting lines, whose columns `column` gives by name."""
    roles, most = reading.roles, reading.decimals
    ones = Scaled(np.ones(len(item), dtype=np.int64), 0)
    quantity = scaled(column("quantity"), most.quantity) if roles.quantity else ones
    if most.quantity is not None:  # A line that counts must not be rounded away.
        quantity = quantity._replace(units=np.maximum(quantity.units, 1))
    if roles.price:
        price = scaled(column("price"), most.price)
    elif reading.prices:
        price = reading.prices.of(names).take(item)
    else:
        return quantity, quantity
    if roles.cost:
        price = price.minus(scaled(column("cost"), most.price))
    return quantity, price if roles.price_is_amount else quantity.times(price)
