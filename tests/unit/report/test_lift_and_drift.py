"""The numbers and words that tell an owner of lift and drift."""

from fractions import Fraction

import pyarrow as pa
import pytest

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.evaluation.gates import Gates
from pppum_spark.core.evaluation.metrics import Shortfall, difference_of
from pppum_spark.core.evaluation.verdict import judge
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.report import charts, lifts, text
from pppum_spark.settings.choices import METHOD_NAMES
from pppum_spark.workflow.listing import top_passing
from pppum_spark.workflow.measures.item_charts import time_axis
from testbed.in_memory import Table, thresholds_of


def test_a_gain_offsets_no_loss():
    one = Shortfall.of(pa.array(["a", "b", "c"]), ints([100, 10, 0]), ints([90, 50, 5]), 1)
    other = Shortfall.of(pa.array(["d"]), ints([4]), ints([2]), 1)
    assert Shortfall.united([one, other]) == (
        Fraction(12, 10),
        2,
        [("d", Fraction(1, 2)), ("a", Fraction(1, 10))],
    )


def test_the_gate_on_drift_is_exact_and_inclusive():
    cent = Shortfall.of(pa.array(["a"]), ints([10**18]), ints([10**18 - 1]), 2).drift
    assert Gates(max_drift=Fraction(0)).drifted(cent)
    assert not Gates(max_drift=Fraction(0)).drifted(Fraction(0))
    assert not Gates(max_drift=Fraction(1, 10)).drifted(Fraction(1, 10))
    assert Gates(max_drift=Fraction(1, 10)).drifted(Fraction(1, 10) + cent)


def test_moving_a_line_is_no_drift():
    source = Table.of([[("a", 1, 6), ("b", 1, 2)], [("b", 1, 6)]])
    moved = Table.of([[("b", 1, 2)], [("a", 1, 6), ("b", 1, 6)]])
    thinned = Table.of([[("a", 1, 6)], [("b", 1, 6)]])
    assert difference_of(source, moved).shortfall.drift == 0
    assert difference_of(source, thinned).shortfall.drift == Fraction(1, 4)


def test_only_a_secret_that_no_miner_finds_fails_by_lift_alone():
    rows = [[("a", 1, 9), ("b", 1, 9)], [("c", 1, 1), ("d", 1, 1)], [("e", 1, 1)]] * 5
    table, thresholds = Table.of(rows), thresholds_of("50 0 99 0 99")
    secrets = Secrets([("a", "b"), ("c", "d")], thresholds, max_lift=Fraction(2))
    verdict = judge(table.mine(thresholds), secrets, table, difference_of(table, table))
    assert lifts.exposed_by_lift_alone(verdict, secrets) == {("c", "d")}
    assert text.describe_exposed(0, 1) == "1 sensitive itemset keeps a lift above --max-lift"
    assert "can be mined, and 2 more keep a lift" in text.describe_exposed(1, 2)


@pytest.mark.parametrize(("top", "expected"), [(2, 2), (9, 3)])
def test_the_search_for_the_top_goes_on_until_enough_pass(top, expected):
    phuis = Table.of([[(f"i{k}", 1, 99 - k)] for k in range(40)]).mine(thresholds_of("1 0 99 0 99"))
    wanted = [("i5",), ("i20",), ("i39",)]
    _, passed = top_passing(
        top,
        lambda count: phuis.take(range(min(count, len(phuis)))),
        lambda found: {itemset: 1.0 for itemset in found.itemsets if itemset in wanted},
    )
    assert list(passed) == wanted[:expected]


@pytest.mark.parametrize(("unit", "in_a_day"), [("day", 1), ("hour", 24)])
def test_weeks_start_on_monday(unit, in_a_day):
    by = time_axis(12 * in_a_day, 20454 * in_a_day, unit)  # From Thursday, 1 January 2026.
    assert by.names == ["2025-12-29", "2026-01-05", "2026-01-12"]
    assert by.starts.tolist() == [1, 4 * in_a_day + 1, 11 * in_a_day + 1]


def test_without_dates_the_stretches_are_equal():
    assert time_axis(52, None, None).starts.tolist() == list(range(1, 52, 2))


def test_each_method_has_its_own_colour():
    assert len(set(charts.METHOD_COLOURS.values())) == len(METHOD_NAMES)
