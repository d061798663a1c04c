"""The obvious views as a job file states them: stores and other slices, quarters, categories.

A view of a part of the table gets that part's share of min-utility.
"""

from collections.abc import Iterable
from decimal import ROUND_DOWN, Context
from fractions import Fraction
from typing import Any

from pppum_spark.settings import split
from pppum_spark.settings.options import Settings
from pppum_spark.settings.views import ViewSettings

Entry = dict[str, Any]  # One element of a job file's `view` list.

_QUARTER_DAYS = Fraction(365, 4)
_DAYS_PER_UNIT = {
    "hour": Fraction(1, 24),
    "day": Fraction(1),
    "week": Fraction(7),
    "month": _QUARTER_DAYS / 3,
}
_UNITS_PER_QUARTER = {"hour": 92 * 24, "day": 92, "week": 13, "month": 3}
_TOLERANCE_DAYS = _QUARTER_DAYS / 10  # A window this near a quarter counts as one.


def slices(settings: Settings, column: str, total_value: Fraction) -> Entry:
    """Each slice gets the percentage that the job's min-utility is of that total."""
    thresholds = split.thresholds_of(settings)
    if thresholds.relative or total_value <= 0:
        return {"per": [column]}
    share = min(thresholds.min_utility / total_value, Fraction(1))
    return {"per": [column], "min-utility": f"{_three_digits(100 * share)}%"}


def categories(column: str, lift_only: bool = False) -> Entry:
    if lift_only:
        return {"item": column, "min-utility": "100%"}
    return {"item": column}


def quarters(
    settings: Settings, views: Iterable[ViewSettings], days: int, transactions: int
) -> Entry | None:
    """None if the job or one of its views already looks at so short a time.

    The table has `transactions` over `days`. Without dates, `days` is 0.
    """
    if not days:
        return None
    days_per_unit = _DAYS_PER_UNIT | {"transaction": Fraction(days, transactions)}

    def window_days(job_or_view: Settings) -> Fraction:
        return (job_or_view.window or 0) * days_per_unit[split.unit_of(job_or_view)]

    job_days = Fraction(days)
    if settings.window:
        job_days = min(job_days, window_days(settings))
    if job_days <= _QUARTER_DAYS + _TOLERANCE_DAYS:
        return None
    for view in _differing_only_in("window", views):
        if abs(window_days(view.settings) - _QUARTER_DAYS) <= _TOLERANCE_DAYS:
            return None

    entry = _window_of_a_quarter(settings, days_per_unit["transaction"])
    thresholds = split.thresholds_of(settings)
    if not thresholds.relative:
        entry["min-utility"] = _three_digits(thresholds.min_utility * _QUARTER_DAYS / job_days)
    return entry


def _window_of_a_quarter(settings: Settings, days_per_transaction: Fraction) -> Entry:
    unit = split.unit_of(settings)
    if unit != "transaction":
        return {"window": _UNITS_PER_QUARTER[unit]}
    bounds = split.thresholds_of(settings)
    bounds_periods = (
        bounds.max_period or bounds.min_period or bounds.min_avg_period or bounds.max_avg_period
    )
    if bounds_periods and not split.secret_options(settings).by_utility:
        # The bounds on periods count transactions, so the window must too.
        return {"window": max(1, round(_QUARTER_DAYS / days_per_transaction))}
    return {"window": _UNITS_PER_QUARTER["day"], "period-unit": "day"}


def sliced_by(views: Iterable[ViewSettings]) -> list[str]:
    """The names of the columns whose view of slices a job already has."""
    slicings = [view.per.columns for view in _differing_only_in("per", views) if view.per]
    return [columns[0] for columns in slicings if len(columns) == 1]


def grouped_by(views: Iterable[ViewSettings]) -> list[str]:
    """The names of the columns whose view of categories a job already has."""
    return [view.item.columns[0] for view in _differing_only_in("item", views) if view.item]


def _differing_only_in(option: str, views: Iterable[ViewSettings]) -> list[ViewSettings]:
    """The views that have the job's secrets, and read the table as it does but for that option."""
    other_options = {"item", "filter", "per", "window", "sensitive"} - {option}
    return [view for view in views if other_options.isdisjoint(view.own)]


def _three_digits(number: Fraction) -> str:
    """Rounded down."""
    rounded = Context(3, ROUND_DOWN).divide(number.numerator, number.denominator)
    return format(rounded.normalize(), "f")
