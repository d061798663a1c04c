"""Rounds computed doubles such as 0.30000000000000004, but only after exact reading overflowed."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import cast

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.decimals import Scaled, decimals_that_fit, overflow, scaled
from pppum_spark.core.data.prices import Prices
from pppum_spark.engine.transport import relayed_errors
from pppum_spark.errors import TooLargeError
from pppum_spark.spark.reading.magnitudes import magnitudes
from pppum_spark.storage.datasets import SomeDataset, TableData, TextData

log = logging.getLogger("pppum")


def _announce(numbers: str, decimals: int) -> None:
    if decimals < 0:
        raise overflow(numbers)
    log.warning("%s are rounded to %d decimals, the most that add up exactly.", numbers, decimals)


@contextmanager
def _blaming(numbers: str) -> Iterator[None]:
    try:
        with relayed_errors():
            yield
    except TooLargeError:
        raise overflow(numbers) from None


def fitted(data: SomeDataset) -> SomeDataset:
    """The data with its index built, from rounded numbers if the exact ones do not fit."""
    if not isinstance(data, TableData):
        return data
    with suppress(TooLargeError), relayed_errors():
        data.index  # noqa: B018
        return data
    rounded = _rounded(data)
    with _blaming(_numbers_in(data, data.reading.roles.quantity, *data.reading.roles.values)):
        rounded.index  # noqa: B018
    return cast(SomeDataset, rounded)


def _numbers_in(data: TableData, *columns: str | None) -> str:
    names = " and ".join(f"column {data.table.name_of(c)!r}" for c in columns if c)
    return f"The numbers in {names} of {data.table.origin.label}" if names else _listed(data.prices)


def _listed(prices: Prices | None) -> str:
    return f"The prices in {prices.label}" if prices else "The quantities or values"


def _rounded(data: TableData) -> TableData:
    roles, prices = data.reading.roles, data.prices
    most = magnitudes(data.table, data.reading).fitting(
        data.has_prices and not roles.price_is_amount
    )
    for decimals, columns in ((most.quantity, [roles.quantity]), (most.price, roles.values)):
        if decimals is not None:
            _announce(_numbers_in(data, *columns), decimals)
    if prices and most.price is not None:
        prices = prices.rounded(most.price)
    options = replace(data.options, decimals=most)
    reading = replace(data.reading, decimals=most, prices=prices)
    return replace(data, options=options, reading=reading, sources_cuts=data.cuts)


def with_fitting_prices(
    read: Callable[[Prices | None], TextData], prices: Prices | None
) -> TextData:
    """Reads a basket file, with rounded prices if the exact ones do not fit."""
    if prices is None:
        return read(None)
    with suppress(TooLargeError), relayed_errors():
        return read(prices)
    with _blaming(f"The quantities times the prices in {prices.label}"):
        # Whole prices that are rounded away from 0 show how large the total can be.
        units, scale = prices.prices
        rough = read(
            prices._replace(prices=Scaled(np.sign(units) * -(-np.abs(units) // 10**scale), 0))
        ).index
        most = min(scale, decimals_that_fit(rough.extent.total + rough.losses))
        _announce(_listed(prices), most)
        return read(prices.rounded(most))


def listed_prices(texts: Sequence[str], label: str) -> Scaled:
    """A price list's numbers, on one scale."""
    numbers, name = pa.array(texts, pa.string()), f"The prices in {label}"
    with suppress(TooLargeError):
        return scaled(numbers)
    most = decimals_that_fit(max(abs(float(text)) for text in texts))
    _announce(name, most)
    with _blaming(name):
        return scaled(numbers, most)
