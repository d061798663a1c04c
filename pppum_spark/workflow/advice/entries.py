"""The obvious views as a job file states them, with min-utility scaled to each part's share."""

from collections.abc import Iterable
from decimal import ROUND_DOWN, Context
from fractions import Fraction
from typing import Any

from pppum_spark.core.mining.thresholds import Extent
from pppum_spark.settings import split
from pppum_spark.settings.options import Settings
from pppum_spark.settings.views import ViewSettings

Entry = dict[str, Any]

_QUARTER = Fraction(365, 4)
_DAYS = {"hour": Fraction(1, 24), "day": Fraction(1), "week": Fraction(7), "month": _QUARTER / 3}
_WINDOWS = {"hour": 92 * 24, "day": 92, "week": 13, "month": 3}
_NEARLY = Fraction(1, 10)  # A window within this of a quarter counts as one.


def rounded(number: Fraction) -> str:
    """Down, to three digits."""
    return format(Context(3, ROUND_DOWN).divide(*number.as_integer_ratio()).normalize(), "f")


def _one_way(views: Iterable[ViewSettings], option: str) -> list[ViewSettings]:
    """The views of the job's secrets that differ from its reading only in that option."""
    others = {"item", "filter", "per", "window", "sensitive"} - {option}
    return [view for view in views if others.isdisjoint(view.own)]


def sliced_by(views: Iterable[ViewSettings]) -> list[str]:
    tags = (view.per for view in _one_way(views, "per"))
    return [tag.columns[0] for tag in tags if tag and not tag.columns[1:]]


def grouped_by(views: Iterable[ViewSettings]) -> list[str]:
    return [view.own["item"] for view in _one_way(views, "item") if view.item]


def slices(settings: Settings, column: str, extent: Extent) -> Entry:
    """A percentage is of each slice, so an amount becomes the share that it is of the source."""
    thresholds = split.thresholds_of(settings)
    if thresholds.relative or not extent.total:
        return {"per": [column]}
    share = min(thresholds.min_utility / extent.amount(extent.total), Fraction(1))
    return {"per": [column], "min-utility": f"{rounded(100 * share)}%"}


def quarters(
    settings: Settings, views: Iterable[ViewSettings], days: int, transactions: int
) -> Entry | None:
    """None if the job or one of its views already looks at so short a time."""
    lengths = _DAYS | {"transaction": Fraction(days, transactions)}
    whole = min(Fraction(days), (settings.window or 0) * lengths[split.unit_of(settings)] or days)
    own = (view.settings for view in _one_way(views, "window"))
    spans = ((view.window or 0) * lengths[split.unit_of(view)] / _QUARTER for view in own)
    if whole <= _QUARTER * (1 + _NEARLY) or any(abs(span - 1) <= _NEARLY for span in spans):
        return None
    t, unit = split.thresholds_of(settings), split.unit_of(settings)
    has_periods = t.max_period or t.min_period or t.min_avg_period or t.max_avg_period
    entry: Entry
    if unit != "transaction":
        entry = {"window": _WINDOWS[unit]}
    elif has_periods and not split.secret_options(settings).by_utility:
        # The bounds on periods count transactions, so the window must too.
        entry = {"window": max(1, round(_QUARTER / lengths[unit]))}
    else:
        entry = {"window": _WINDOWS["day"], "period-unit": "day"}
    if not t.relative:
        entry["min-utility"] = rounded(t.min_utility * _QUARTER / whole)
    return entry
