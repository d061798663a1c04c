"""Finds columns that would betray an edit, in a sample of whole transactions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.parsing import numerals

LINE_TOTAL, BASKET_TOTAL, LINE_COUNT, SERIAL = "line total", "basket total", "line count", "serial"
_MOST = 0.8


class Sample(NamedTuple):
    """`lines` has key, item, quantity, value, counts and row; `others` holds columns as text."""

    lines: pd.DataFrame
    others: dict[str, pa.Array]
    table_rows: int


def numbers_in(texts: pa.Array) -> pd.Series:
    """NaN where a cell is no number."""
    texts = numerals.trimmed(texts)
    evidence = numerals.survey(texts)
    mark = "," if "," in evidence and "." not in evidence else "."
    return pd.Series(numerals.canonicals(texts, mark).cast(pa.float64()).to_numpy(False))


def _mostly(tests: pd.Series, share: float = _MOST, at_least: int = 2) -> bool:
    return bool(len(tests) >= at_least and tests.mean() >= share)


def _near(one: pd.Series, other: pd.Series) -> pd.Series:
    return (one - other).abs() <= 0.011 + 0.005 * other.abs()


def _follows(column: pd.Series, driver: pd.Series, comparable: pd.Series) -> bool:
    """Whether, from each row to the next, the column grows in proportion to the driver."""
    with np.errstate(all="ignore"):
        own, expected = np.log(column.abs()).diff(), np.log(driver).diff()
    telling = comparable & np.isfinite(own) & np.isfinite(expected) & (expected.abs() > 0.2)
    error = ((own - expected) / expected).abs()[telling]
    # Few pairs must agree closely; many may be blurred by discounts and rounding.
    return _mostly(error < 0.02, 1, 3) or _mostly(error < 0.25, 0.6, 12)


def _is_line_total(lines: pd.DataFrame, column: pd.Series) -> bool:
    lines = lines.assign(column=column)[lines.counts & column.notna()]
    several = lines[(lines.quantity != 1) & (lines.value > 0)]
    if _mostly(_near(several.column, several.value)) or _mostly(
        several.column == several.quantity, 0.95, 5
    ):
        return True
    lines = lines.sort_values(["item", "row"])
    differs, same_item = lines.quantity.diff() != 0, lines["item"] == lines["item"].shift()
    by_value = _follows(lines.column, lines.value, differs)
    return by_value or _follows(lines.column, lines.quantity, differs & same_item)


def _is_serial(lines: pd.DataFrame, serial: pd.Series, table_rows: int) -> bool:
    """Line numbers run in even steps within a basket. Row ids fill a range."""
    numbered = lines.assign(serial=serial).dropna(subset=["serial"]).sort_values(["key", "serial"])
    steps = numbered.groupby("key").serial.diff().dropna()
    if len(steps) and steps.median() > 0 and _mostly(steps == steps.median(), at_least=3):
        return True
    distinct = numbered.serial.unique()
    dense = len(distinct) >= max(5, 0.95 * len(lines)) and np.ptp(distinct) < 1.25 * table_rows
    return bool(dense and (len(steps) or len(lines) < table_rows) and (distinct % 1 == 0).all())


def _basket_figure(lines: pd.DataFrame, column: pd.Series, others: list[pd.Series]) -> str | None:
    """The figure may stand on every row, on one, or be a running sum."""
    size = lines.groupby("key").size()
    stated = column.groupby(lines.key).max()[size > 1].dropna()

    def sums(values: pd.Series) -> Iterator[pd.Series]:
        for included in (values, values[lines.counts]):
            yield included.groupby(lines.key).sum().reindex(stated.index)

    counts = [
        *sums(lines.counts * 0 + 1),
        *sums(lines.quantity),
        lines.groupby("key")["item"].nunique(),
    ]
    if any(_mostly(stated == count.reindex(stated.index), 0.95, 3) for count in counts):
        return LINE_COUNT
    totals = list(sums(lines.value))
    # A flag's largest value is mostly its sum too, so only sums of several lines tell.
    beyond_lines = [
        t
        for values in others
        for t in sums(values)
        if _mostly(t != values.groupby(lines.key).max().reindex(t.index), 0.5)
    ]
    if stated.nunique() > 1 and any(
        _mostly(_near(stated, t)[(t != 0) | (stated != 0)]) for t in totals + beyond_lines
    ):
        return BASKET_TOTAL
    constant = column.groupby(lines.key).nunique().max() == 1
    return BASKET_TOTAL if constant and _follows(stated, totals[0], stated.notna()) else None


def give_aways(sample: Sample, can_be_lowered: bool) -> dict[str, str]:
    """The kind of each column that gives edits away."""
    lines, found = sample.lines, {}
    numbers = {name: numbers_in(texts) for name, texts in sample.others.items()}
    for name, texts in sample.others.items():
        column = numbers[name]
        is_numeric = column.count() > 0 and column.count() >= _MOST * (
            len(texts) - texts.null_count
        )
        digits = pc.extract_regex(texts, r"^[^\s:]*?(?P<n>[0-9]{1,15})$").flatten()[0]
        serial = column if is_numeric else pd.Series(digits.cast(pa.float64()).to_numpy(False))
        # Codes that belong to the item, such as a barcode, are no serial.
        of_item = serial.groupby(lines["item"]).nunique().max() == 1 and not lines["item"].is_unique
        if is_numeric and can_be_lowered and _is_line_total(lines, column):
            found[name] = LINE_TOTAL
        elif not of_item and _is_serial(lines, serial, sample.table_rows):
            found[name] = SERIAL
        elif is_numeric:
            others = [
                values for other, values in numbers.items() if other != name and values.count()
            ]
            if figure := _basket_figure(lines, column, others[:20]):
                found[name] = figure
    return found


def is_sorted_by_size(lines: pd.DataFrame) -> bool:
    """Whether a lowered line would stand out of order among its neighbours."""
    lines = lines[lines.counts].sort_values("row")
    for size in (lines.quantity, lines.value):
        for steps in (
            size.diff(),
            size.groupby(lines.key).diff(),
            size.groupby(lines["item"]).diff(),
        ):
            moves = steps[steps.notna() & (steps != 0)]
            if _mostly(moves > 0, 0.95, 8) or _mostly(moves < 0, 0.95, 8):
                return True
    return False
