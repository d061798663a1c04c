import random
from decimal import Decimal
from fractions import Fraction

import naive
import numpy as np
import pyarrow as pa
import pytest

from pppum_spark import InputError
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.cell_lines import CellLines, lines_left, taken_to_reach
from pppum_spark.core.data.decimals import scaled, share_of


def values(numbers):
    return [Fraction(int(units), 10**numbers.scale) for units in numbers.units]


def test_text_and_floats_are_read_exactly():
    rng = random.Random(0)
    for _ in range(300):
        texts = [
            str(Decimal(rng.randint(-(10**6), 10**6)).scaleb(rng.randint(-8, 3))) for _ in range(5)
        ]
        expected = [Fraction(text) for text in texts]
        assert values(scaled(pa.array(texts))) == expected
        assert values(scaled(pa.array(list(map(float, texts))))) == expected


def test_a_float32_and_a_wide_decimal_keep_their_short_spelling():
    assert values(scaled(pa.array([2.55, 0.1], pa.float32()))) == [
        Fraction("2.55"),
        Fraction("0.1"),
    ]
    wide = pa.array([Decimal("1234.5"), Decimal(0)], pa.decimal128(38, 18))
    assert scaled(wide).units.tolist() == [123450, 0]


@pytest.mark.parametrize("numbers", [[0.1 + 0.2, 1000.0], [1e30], [1e-30]])
def test_what_cannot_be_exact_is_refused(numbers):
    with pytest.raises(InputError, match="64 bits"):
        scaled(pa.array(numbers))


def test_products_and_sums_that_could_overflow_are_refused():
    large = scaled(pa.array([2**61, 2**61]))
    for operation in (large.total, lambda: large.times(large), lambda: large.at(1)):
        with pytest.raises(InputError, match="64 bits"):
            operation()


def test_shares_do_not_overflow():
    rng = random.Random(0)
    for _ in range(2000):
        value, whole = rng.getrandbits(rng.randint(1, 61)), rng.getrandbits(rng.randint(1, 61)) + 1
        part = rng.randint(0, whole)
        assert share_of(value, part, whole) == value * part // whole


def test_units_leave_the_dearest_line_first():
    rng = random.Random(0)
    for _ in range(300):
        row = [("a", rng.randint(1, 6), rng.randint(0, 50)) for _ in range(rng.randint(1, 4))]
        cell, quantity, value = (
            np.zeros(len(row), np.int64),
            *(ints([x[k] for x in row]) for k in (1, 2)),
        )
        ceiling = rng.randint(-1, int(value.sum()))
        enough = (n for n in range(99) if naive.worth(naive.take(row, "a", n), "a") <= ceiling)
        taken = next(enough, quantity.sum())
        assert taken_to_reach(CellLines.of(cell, quantity, value, 1)[0], 0, ceiling) == taken
        left = zip(*lines_left(cell, quantity, value, cell + taken, 1))
        assert naive.same_rows([[("a", q, v) for q, v in left if q]], [naive.take(row, "a", taken)])
