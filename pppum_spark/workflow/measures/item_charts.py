"""The edited items for an HTML report: what each lost, and its weekly totals before and after."""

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

EDITED_ITEMS = 50
_STRETCHES, _MOST_WEEKS = 26, 1000
_IN_A_DAY = {"hour": 24, "day": 1}


class Stretches(NamedTuple):
    unit: str  # `week`, or else `stretch`.
    names: list[str]
    starts: Ints  # The first position of each in the source.


def gather(source: Dataset, release: Dataset, dated: bool, favoured: list[str]) -> dict[str, Any]:
    """`dated` says that the source has dates. The `favoured` items are charted before others."""
    keyed = share_keys(source, release)
    rows = edited_items(source.index, release.index, keyed, favoured, EDITED_ITEMS)
    if not rows:
        return {"edited_items": [], "totals_by": None}
    old, new, unit = source.index, release.index, source.options.calendar
    if dated and unit in (None, "month") and release.dates():
        old, new, unit = _by_week(source), _by_week(release), "week"
    first = old.layout.first_bucket
    by = stretches(old.extent.span, first, unit)
    # A release that lost its first days counts its positions from a later one.
    later = new.layout.first_bucket
    shift = 0 if first is None or later is None else later - first
    items = [row["item"] for row in rows]
    before, after = (
        (totals_over_time(index, items, starts) / 10**index.extent.scale).tolist()
        for index, starts in ((old, by.starts), (new, by.starts - shift))
    )
    return {
        "totals_by": {"unit": by.unit, "starts": by.names},
        "edited_items": [
            named((row["item"],), source.item_names)
            | _losses(row)
            | {"totals_before": had, "totals_after": has}
            for row, had, has in zip(rows, before, after)
        ],
    }


def _losses(row: dict[str, Any]) -> dict[str, Any]:
    had, left = (Fraction(row[key], 10 ** row["scale"]) for key in ("value", "value_left"))
    lines = row["lines"] - row["lines_left"]
    return {"lines_removed": lines, "value": plain(had), "value_removed": plain(had - left)}


def _by_week(data: Dataset) -> OrderedTransactions:
    """Reads the table again, as its own positions don't tell the weeks."""
    assert isinstance(data, TableData)
    return replace(
        data, options=replace(data.options, calendar="week"), sources_cuts=data.cuts
    ).index


def stretches(span: int, first_bucket: int | None, unit: str | None) -> Stretches:
    """Weeks if the positions tell them, and else equal runs of positions."""
    if first_bucket is not None and unit and unit not in ("month", "timestamp"):
        per_day = _IN_A_DAY.get(unit)
        if span <= _MOST_WEEKS * (7 * per_day if per_day else 1):
            buckets = np.arange(span) + first_bucket
            weeks = (buckets // per_day + 3) // 7 if per_day else buckets  # From Monday.
            firsts = run_starts(weeks)[:-1]
            names = [bucket_name(week, "week") for week in weeks[firsts].tolist()]
            return Stretches("week", names, firsts + 1)
    starts = np.arange(1, span + 1, -(-span // _STRETCHES))
    if first_bucket is None or unit is None:
        return Stretches("stretch", [f"{start:,}" for start in starts.tolist()], starts)
    names = [bucket_name(first_bucket + start - 1, unit) for start in starts.tolist()]
    return Stretches("stretch", names, starts)
