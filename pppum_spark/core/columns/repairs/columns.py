"""What a sample shows of how a column is laid out within a basket.

Each function takes the `lines` of a `leaking_columns.Sample`, and the column's cells in that order.
"""

import numpy as np
import pandas as pd
import pyarrow as pa

FIRST, LAST = "first", "last"
_EMPTY = r"\W*0*([.,]0*)?\W*"  # Exports fill a basket's other rows with nothing, or with zero.


def lone_row(lines: pd.DataFrame, texts: pa.Array) -> str | None:
    """FIRST or LAST, if the column is filled on only that row of each basket."""
    coded = texts.fill_null("").dictionary_encode()
    is_empty = coded.dictionary.to_pandas().str.fullmatch(_EMPTY).to_numpy(bool)
    filled = ~is_empty[coded.indices.to_numpy()]
    rows = lines.groupby("key").row
    first, last = ((lines.row == rows.transform(end)).to_numpy() for end in ("min", "max"))
    for end, holds in ((FIRST, first & ~last), (LAST, last & ~first)):
        stated, stray = filled[holds].sum(), filled[~holds & ~(first & last)].sum()
        if stated >= max(2, min(6, holds.sum())) and stray <= stated // 100:
            return end
    return None


def can_be_renumbered(lines: pd.DataFrame, texts: pa.Array) -> bool:
    """Whether a basket's cells all differ, and in nothing but one number or letter.

    Renumbering hands cells on to other rows, so any further detail would outlive its deleted line.
    """
    words = texts.to_pandas().str.findall(r"\d+|[^\W\d]+")
    ordered = lines.assign(words=words).dropna(subset=["words"]).sort_values(["key", "row"])
    same_basket = (ordered.key.to_numpy()[1:] == ordered.key.to_numpy()[:-1]).tolist()
    fits = []
    for one, other, compare in zip(ordered.words, ordered.words[1:], same_basket):
        if compare:
            differing = [a for a, b in zip(one, other) if a != b]
            is_counter = len(differing) == 1 and (differing[0].isdigit() or len(differing[0]) == 1)
            fits.append(len(one) == len(other) and is_counter)
    return not fits or np.mean(fits) >= 0.95


def in_numbered_order(lines: pd.DataFrame, texts: pa.Array) -> pd.DataFrame:
    """The lines as a recipient would have them after sorting each basket by this line number."""
    cells = texts.fill_null("").to_pandas()
    ranked = lines.assign(length=cells.str.len(), cell=cells).sort_values(["key", "length", "cell"])
    return lines.assign(row=pd.Series(range(len(ranked)), ranked.index))


def grows_with_quantity(
    lines: pd.DataFrame, numbers: pd.Series, is_sparse: bool = False
) -> bool | None:
    """True for a line's total, False for a figure per unit, and None if the sample cannot tell.

    It compares successive sales of one item in different quantities.
    """
    sales = lines.assign(number=numbers)[lines.counts & (numbers > 0)].sort_values(["item", "row"])
    earlier = sales.shift()
    telling = (sales["item"] == earlier["item"]) & (sales.quantity != earlier.quantity)
    own = np.log(sales.number / earlier.number)[telling]
    growth = own / np.log(sales.quantity / earlier.quantity)[telling]
    if len(growth) >= 8:
        grows, stays = (((growth - expected).abs() < 0.3) for expected in (1, 0))
        if grows.mean() >= 0.75:
            return True
        # A coupon is often used once whatever the quantity, and in some weeks nearly always.
        # So where few lines are filled, any sale that grows speaks for a total.
        if stays.mean() >= 0.75 and not (is_sparse and grows.any()):
            return False
    return None
