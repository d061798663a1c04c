"""Learns how most of a column's numbers are written, so that a few odd cells set no style."""

from collections import Counter

import numpy as np
import pyarrow as pa

from pppum_spark.core.parsing.numerals import NumberParts, Numeral, written

_NEARLY_ALL = 0.95


def _padding(cells: list[NumberParts]) -> int:
    """The number of decimals to which the most cells are filled with zeros."""
    shapes = Counter((len(c.decimals), len(c.decimals.rstrip("0"))) for c in cells)
    return max(
        sorted({has for has, _ in shapes}),
        key=lambda to: sum(n for (has, needs), n in shapes.items() if has == max(needs, to)),
    )


def _rounding(cells: list[NumberParts], padding: int) -> int:
    """The decimals that nearly all fractions keep to. Whole numbers say nothing of that."""
    lengths = sorted(len(c.decimals) for c in cells if c.decimals.strip("0"))
    # Among whole numbers, a few fractions are the odd cells.
    if len(lengths) < 0.01 * len(cells):
        return 0
    # Money is padded to its cents. Elsewhere, longer cells may be one item's exact weights.
    return lengths[int((_NEARLY_ALL if padding >= 2 else 0.99) * len(lengths))]


def _with_grouping(numeral: Numeral, cells: list[NumberParts]) -> Numeral:
    large = [(len(c.whole.replace(c.group, "")), c) for c in cells if len(c.whole) > 3]
    four = [c.group for digits, c in large if digits == 4]
    start = 5 if four and four.count("") > len(four) / 2 else 4
    marks = Counter(c.group for digits, c in large if digits >= start)
    if not marks or not (group := marks.most_common(1)[0][0]):
        return numeral
    pairs = [len(c.whole.split(group)[-2]) == 2 for n, c in large if n > 5 and c.group == group]
    return numeral._replace(group=group, grouped_from=start, in_lakhs=sum(pairs) > len(pairs) / 2)


def _whole_digits(cells: list[NumberParts]) -> int:
    small = Counter(len(c.whole) for c in cells if c.whole[:1] in ("", "0"))
    usual = small.most_common(1)[0][0] if small else 1
    return usual if np.mean([len(c.whole) >= usual for c in cells]) >= _NEARLY_ALL else 1


def _width(texts: list[str]) -> int:
    length, count = Counter(map(len, texts)).most_common(1)[0]
    is_aligned = count >= _NEARLY_ALL * len(texts) and any(text[0] == " " for text in texts)
    return length if is_aligned else 0


def usual_spelling(texts: pa.Array, numeral: Numeral) -> Numeral:
    """Adds to `numeral` what a sample of the column's cells shows."""
    parts = {text: written(text, numeral.mark) for text in texts.unique().drop_null().to_pylist()}
    # Zeros are often written apart, as a bare 0, and no line is lowered to zero.
    read = [
        (text, own)
        for text in texts.to_pylist()
        if (own := parts.get(text)) and (own.whole + own.decimals).strip("0")
    ]
    if not read:
        return numeral
    cells = [own for _, own in read]
    padding = _padding(cells)
    return _with_grouping(numeral, cells)._replace(
        fewest_decimals=padding,
        rounded_to=max(padding, _rounding(cells, padding)),
        whole_digits=_whole_digits(cells),
        width=_width([text for text, _ in read]),
    )
