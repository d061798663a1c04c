"""The edited items for an HTML report: what each lost, and its weekly totals before and after."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import run_starts
from pppum_spark.core.data.decimals import plain
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.parsing.dates import bucket_name
from pppum_spark.report.exposure import named
from pppum_spark.spark.overview import edited_items, totals_over_time
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset, TableData, share_keys

_MOST_ITEMS = 50
_MOST_WEEKS = 1000
_EQUAL_RANGES = 26  # Where the positions don't tell the weeks.
_POSITIONS_PER_DAY = {"hour": 24, "day": 1}
_DAYS_SINCE_MONDAY = 3  # Day 0 is a Thursday.


class TimeAxis(NamedTuple):
    """The ranges of positions over which a chart adds up an item's value."""

    unit: str  # `week`, or `stretch` for equal ranges.
    names: list[str]
    starts: Ints  # The first position of each in the source.


def gather(
    source: Dataset, release: Dataset, has_dates: bool, favoured: list[str]
) -> dict[str, Any]:
    """The `favoured` items are charted before others."""
    have_same_keys = share_keys(source, release)
    rows = edited_items(source.index, release.index, have_same_keys, favoured, _MOST_ITEMS)
    if not rows:
        return {"edited_items": [], "totals_by": None}

    unit = source.options.calendar
    if has_dates and unit in (None, "month") and release.dates():
        unit = "week"
        before = _by_week(source)
        after = _by_week(release)
    else:
        before = source.index
        after = release.index
    axis = time_axis(before.extent.span, before.layout.first_bucket, unit)
    items = [row["item"] for row in rows]
    totals_before = _totals(before, items, axis.starts)
    totals_after = _totals(after, items, axis.starts - _positions_lost(before, after))
    return {
        "totals_by": {"unit": axis.unit, "starts": axis.names},
        "edited_items": [
            named((row["item"],), source.item_names)
            | _losses(row)
            | {"totals_before": old, "totals_after": new}
            for row, old, new in zip(rows, totals_before, totals_after)
        ],
    }


def _positions_lost(source: OrderedTransactions, release: OrderedTransactions) -> int:
    """A release that lost its first days counts its positions from a later one."""
    if source.layout.first_bucket is None or release.layout.first_bucket is None:
        return 0
    return release.layout.first_bucket - source.layout.first_bucket


def _totals(transactions: OrderedTransactions, items: list[str], starts: Ints) -> list[list[float]]:
    units = totals_over_time(transactions, items, starts)
    totals: list[list[float]] = (units / 10**transactions.extent.scale).tolist()
    return totals


def _losses(row: dict[str, Any]) -> dict[str, Any]:
    value = Fraction(row["value"], 10 ** row["scale"])
    value_left = Fraction(row["value_left"], 10 ** row["scale"])
    return {
        "lines_removed": row["lines"] - row["lines_left"],
        "value": plain(value),
        "value_removed": plain(value - value_left),
    }


def _by_week(data: Dataset) -> OrderedTransactions:
    """Reads the table again, as its positions don't tell the weeks."""
    assert isinstance(data, TableData)
    options = replace(data.options, calendar="week")
    return replace(data, options=options, sources_cuts=data.cuts).index


def time_axis(span: int, first_bucket: int | None, unit: str | None) -> TimeAxis:
    """Weeks if the positions tell them, and else equal ranges."""
    if first_bucket is not None and unit and unit not in ("month", "timestamp"):
        positions_per_week = 1 if unit == "week" else 7 * _POSITIONS_PER_DAY[unit]
        if span <= _MOST_WEEKS * positions_per_week:
            return _axis_of_weeks(np.arange(span) + first_bucket, unit)
    starts = np.arange(1, span + 1, math.ceil(span / _EQUAL_RANGES))
    if first_bucket is None or unit is None:
        names = [f"{start:,}" for start in starts.tolist()]
    else:
        names = [bucket_name(first_bucket + start - 1, unit) for start in starts.tolist()]
    return TimeAxis("stretch", names, starts)


def _axis_of_weeks(buckets: Ints, unit: str) -> TimeAxis:
    """`buckets` has the hour, day or week of each position."""
    weeks = buckets
    if unit != "week":
        weeks = (buckets // _POSITIONS_PER_DAY[unit] + _DAYS_SINCE_MONDAY) // 7
    first_of_each = run_starts(weeks)[:-1]
    names = [bucket_name(week, "week") for week in weeks[first_of_each].tolist()]
    return TimeAxis("week", names, first_of_each + 1)
