"""What a sampled column's cells show. Each function takes columns of one flattening."""

import pandas as pd
import pyarrow as pa

from pppum_spark.core.columns.basket_cells import separator_among
from pppum_spark.core.columns.leaks.parts import numbers_in
from pppum_spark.core.columns.repairs.columns import grows_with_quantity
from pppum_spark.core.parsing import dates

MOST = 0.9  # Real exports have a few odd cells.
_FEWEST_BASKETS = 5


def _arrow(column: pd.Series) -> pa.Array:
    return pa.array(column.to_numpy(), pa.string(), from_pandas=True)


def numbers(column: pd.Series) -> pd.Series:
    return numbers_in(_arrow(column))


def filled(column: pd.Series) -> float:
    return column.count() / max(1, len(column))


def is_numeric(column: pd.Series) -> bool:
    found = numbers(column)
    return bool(found.count() >= MOST * column.count() and (found > 0).any())


def repeats(column: pd.Series) -> bool:
    return bool(column.nunique() < 0.98 * column.count())


def has_digits(column: pd.Series) -> bool:
    return bool(column.dropna().str.contains("[0-9]").sum() >= MOST * column.count())


def _read_as_moments(column: pd.Series, with_date: bool) -> bool:
    texts = _arrow(column.dropna().drop_duplicates()[:300])
    readings = (dates.moments(texts, order) for order in dates.DATE_ORDERS)
    return len(texts) > 0 and any(
        (own.readable & (own.has_date == with_date)).mean() >= MOST for own in readings
    )


def are_dates(column: pd.Series) -> bool:
    return _read_as_moments(column, with_date=True)


def are_times(column: pd.Series) -> bool:
    return _read_as_moments(column, with_date=False)


def separator(column: pd.Series, one_line_each: bool) -> str | None:
    return separator_among(_arrow(column.dropna().drop_duplicates()), one_line_each)


def numbers_the_lines(column: pd.Series, key: pd.Series) -> bool:
    """Whether it counts 1, 2, 3 within each basket."""
    place = key.groupby(key.to_numpy()).cumcount().to_numpy() + 1
    return repeats(key) and (numbers(column).to_numpy() == place).mean() >= MOST


def is_of_the_basket(column: pd.Series, key: pd.Series, item: pd.Series) -> bool:
    """Whether a basket states one figure for all its items, as it does its total."""
    lines = pd.DataFrame({"key": key.to_numpy(), "item": item.to_numpy(), "x": numbers(column)})
    baskets = lines.assign(x=lines.x.where(lines.x != 0)).groupby("key").nunique()
    mixed = baskets[baskets["item"] > 1]
    if len(mixed) < _FEWEST_BASKETS or (mixed.x <= 1).mean() < 0.95:
        return False
    # In a shop with one price for nearly everything, each item still keeps to its own.
    return bool((lines.groupby("item").x.nunique() > 1).any())


def grows(column: pd.Series, quantity: pd.Series, item: pd.Series) -> bool | None:
    """True for a line's total, False for a figure per unit, and None if the sample cannot tell."""
    lines = pd.DataFrame({"item": item.fillna("").to_numpy(), "quantity": numbers(quantity)})
    lines = lines.assign(row=lines.index, counts=(lines.quantity > 0) & (lines["item"] != ""))
    return grows_with_quantity(lines, numbers(column))
