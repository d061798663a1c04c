"""Hypothesis strategies for small tables, and the settings that every property test shares."""

from dataclasses import replace
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

import naive
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from pppum_spark.core.mining.thresholds import Thresholds

NAMES = ["a", "b", "c", "9", "10", "007", "B", "é"]
PRICES = [1, 2, 3, 5, 8, 0]


def seeded(examples):
    """Repeatable, and patient: the first example may have to compile a kernel."""
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
    )


class Case(NamedTuple):
    rows: list
    thresholds: Thresholds
    positions: list | None


class HidingCase(NamedTuple):
    rows: list
    thresholds: Thresholds
    positions: list | None
    sensitive: list


def between(low, high):
    """Evenly spread, where `st.integers` would favour the ends."""
    return st.sampled_from(range(low, high + 1))


def dice(count):
    """Numbers from 0 to 255 in one draw. A draw for each would take longer than the tests."""
    return st.binary(min_size=count, max_size=count)


def _row(rolls, items, density, most):
    """Three rolls make a line: whether it is there, its quantity and its price."""
    *own, again = (rolls[k : k + 3] for k in range(0, len(rolls), 3))
    chosen = [(item, roll) for item, roll in zip(items, own) if roll[0] >= 256 * (1 - density)]
    chosen = chosen or [(items[own[0][0] % len(items)], own[0])]
    if again[0] >= 205:
        chosen.append((chosen[again[0] % len(chosen)][0], again))
    return [
        (item, quantity, quantity * PRICES[roll[2] % len(PRICES)])
        for item, roll in chosen
        for quantity in [1 + roll[1] % most]
    ]


@st.composite
def tables(draw, max_items=7, max_rows=22, calendar=True):
    """Rows with repeated lines and varying prices, and sometimes calendar positions."""
    start, size = draw(between(0, len(NAMES) - 1)), draw(between(2, max_items))
    stride = draw(st.sampled_from([1, 3, 5, 7]))
    items = [NAMES[(start + k * stride) % len(NAMES)] for k in range(size)]
    density, most = draw(between(30, 95)) / 100, draw(st.sampled_from([1, 3, 9]))
    length = draw(between(1, max_rows))
    rows = [_row(draw(dice(3 * size + 3)), items, density, most) for _ in range(length)]
    if not calendar or draw(between(0, 9)) < 7:
        return rows, None
    steps = [(1, 1, 0, 0, 3)[roll % 5] for roll in draw(dice(length - 1))]
    return rows, list(accumulate([1, *steps]))


@st.composite
def cases(draw, max_items=7, max_rows=22, calendar=True):
    rows, positions = draw(tables(max_items, max_rows, calendar))

    def maybe(percent, low, high, unit=1):
        return draw(between(low, high)) * unit if draw(between(0, 99)) >= 100 - percent else None

    total, relative = sum(v for row in rows for _, _, v in row), draw(between(0, 4)) == 4
    share = Fraction(draw(between(0, 35)), 100)
    thresholds = Thresholds(
        min_utility=share if relative else share * total,
        relative=relative,
        max_period=maybe(80, 2, 10),
        min_period=maybe(30, 1, 3),
        min_avg_period=maybe(40, 10, 25, Fraction(1, 10)),
        max_avg_period=maybe(50, 25, 60, Fraction(1, 10)),
        max_length=maybe(15, 1, 4),
    )
    return Case(rows, thresholds, positions)


@st.composite
def losing_cases(draw, max_items=7, max_rows=22, calendar=True):
    """An item always loses, never does, does so in some lines, or does in one half of the rows."""
    rows, thresholds, positions = draw(cases(max_items, max_rows, calendar))
    kinds = dict(zip(NAMES, draw(dice(len(NAMES)))))
    rolls = iter(draw(dice(sum(map(len, rows)))))

    def sign(item, is_early):
        roll = next(rolls)
        loses = (roll % 3 == 1, False, False, True, is_early, not is_early)[kinds[item] % 6]
        return -1 if loses else 1

    signed = [
        [(item, quantity, value * sign(item, 2 * k < len(rows))) for item, quantity, value in row]
        for k, row in enumerate(rows)
    ]
    # Losses leave less to find, and a min-utility of 0 is where bounds prune nothing.
    least = thresholds.min_utility * draw(st.sampled_from([1, 2, 4, 0])) / 8
    return Case(signed, replace(thresholds, min_utility=least), positions)


@st.composite
def hiding_cases(draw, max_items=7, max_rows=22, calendar=True, losses=False):
    """The secrets are mostly PHUIs, and one itemset that may be none."""
    kind = losing_cases if losses else cases
    rows, thresholds, positions = case = draw(kind(max_items, max_rows, calendar))
    phuis = sorted(naive.mine(rows, thresholds, positions))
    items = sorted({item for item, _, _ in draw(st.sampled_from(rows))})
    secrets = [phuis.pop(roll % len(phuis)) for roll in draw(dice(draw(between(1, 3)))) if phuis]
    extra = [items.pop(roll % len(items)) for roll in draw(dice(2)) if items]
    secrets.append(tuple(sorted(extra, key=naive.natural)))
    return HidingCase(*case, list(dict.fromkeys(secrets)))


def any_hiding_cases(**shape):
    """Half of them have losses."""
    return hiding_cases(**shape) | hiding_cases(**shape, losses=True)
