from decimal import Decimal
from fractions import Fraction

import naive
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tables import between, seeded

from pppum_spark import InputError
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.cell_lines import CellLines, lines_left, taken_to_reach
from pppum_spark.core.data.decimals import scaled, share_of

decimal_texts = st.builds(
    lambda digits, power: str(Decimal(digits).scaleb(power)),
    st.integers(-(10**6), 10**6),
    between(-8, 3),
)
# The width comes first, or few products would pass 64 bits.
wide_numbers = st.one_of([st.integers(2**bits // 2, 2**bits - 1) for bits in range(62)])


def values(numbers):
    return [Fraction(int(units), 10**numbers.scale) for units in numbers.units]


@seeded(300)
@given(st.lists(decimal_texts, min_size=5, max_size=5))
def test_text_and_floats_are_read_exactly(texts):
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
    too_wide = set()

    @seeded(2000)
    @given(wide_numbers, wide_numbers, wide_numbers)
    def check(value, one, other):
        part, whole = min(one, other + 1), max(one, other + 1)
        assert share_of(value, part, whole) == value * part // whole
        if value * part >= 2**63:
            too_wide.add((value, part, whole))

    check()
    assert len(too_wide) > 200


@seeded(300)
@given(
    st.lists(st.tuples(st.just("a"), between(1, 6), between(0, 50)), min_size=1, max_size=4),
    st.data(),
)
def test_units_leave_the_dearest_line_first(row, choices):
    cell, quantity, value = (
        np.zeros(len(row), np.int64),
        *(ints([x[k] for x in row]) for k in (1, 2)),
    )
    ceiling = choices.draw(between(-1, int(value.sum())))
    enough = (n for n in range(99) if naive.worth(naive.take(row, "a", n), "a") <= ceiling)
    taken = next(enough, quantity.sum())
    assert taken_to_reach(CellLines.of(cell, quantity, value, 1)[0], 0, ceiling) == taken
    left = zip(*lines_left(cell, quantity, value, cell + taken, 1))
    assert naive.same_rows([[("a", q, v) for q, v in left if q]], [naive.take(row, "a", taken)])
