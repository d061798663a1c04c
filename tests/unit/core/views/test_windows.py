"""Windows against a naive miner: the check of all of them, and deliveries that keep them clean."""

from dataclasses import replace
from fractions import Fraction
from unittest import mock

import naive
import numpy as np
import pytest
from deliveries import windows_of
from hypothesis import given
from hypothesis import strategies as st
from tables import any_hiding_cases, between, dice, hiding_cases, seeded

from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.measures import blank
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Extent, Thresholds
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.core.planning.delivery import Rules, plan_delivery
from pppum_spark.core.views.check import check
from pppum_spark.core.views.levels import Levels
from pppum_spark.core.views.new_rows import NewRows, Past
from pppum_spark.core.views.occurrences import Tally
from pppum_spark.core.views.sliced_table import SlicedTable
from pppum_spark.core.views.view import View
from pppum_spark.core.views.windows import Windows
from testbed.deliveries import delivered
from testbed.in_memory import Table


def for_a_window(case, size):
    t, span = case.thresholds, (case.positions or [len(case.rows)])[-1]
    share = 1 if t.relative else min(1, Fraction(size, span))
    return replace(t, min_utility=t.min_utility * share, max_length=None)


def naively_exposed(table, size, thresholds, secrets):
    found = {}
    for end, rows, positions in windows_of(table.rows(), table.lines.position.tolist(), size):
        for secret in set(secrets) & set(naive.mine(rows, thresholds, positions)):
            found.setdefault(secret, []).append(end)
    return found


def exposed_ends(entry):
    return [end for first, last in entry.exposed_ends for end in range(first, last + 1)]


def rules_for(secrets, size, method, ranks_close_up=False):
    targets = {secret: secrets.target(secret) for secret in secrets.listed}
    past = Past(Tally.empty(len(targets)))
    nothing = Patterns([], blank(0), Extent(0, 0, 0))
    inputs = PlanInputs(nothing, secrets.thresholds, (), ranks_close_up, effort=0.001)
    return Rules(size, targets, METHODS[method], past, inputs)


@seeded(150)
@given(any_hiding_cases(max_items=4), between(1, 12))
def test_the_check_names_the_windows_that_a_naive_miner_does(case, size):
    table, thresholds = Table.of(case.rows, case.positions), for_a_window(case, size)
    secrets = Secrets(case[-1], thresholds)
    found = check(table, View(secrets, size))
    ends = {x.secret: exposed_ends(x) for x in found.exposures if x.exposed}
    assert ends == naively_exposed(table, size, thresholds, secrets.listed)
    whole = naive.mine(case.rows, thresholds, case.positions) if thresholds.relative else {}
    assert [x.secret for x in found.exposures if x.is_exposed_in_whole] == [
        secret for secret in secrets.listed if secret in whole
    ]


@pytest.mark.parametrize("method", METHODS)
@seeded(30)
@given(hiding_cases(max_items=4), between(1, 12), dice(22), st.booleans(), between(0, 1))
def test_no_delivery_exposes_a_window_even_with_late_rows(method, case, size, rolls, keeps, margin):
    table, thresholds = Table.of(case.rows, case.positions), for_a_window(case, size)
    secrets = Secrets(case[-1], thresholds, margin=Fraction(margin, 5))
    delay = np.array([(0, 0, 0, 0, 0, 1, 3)[roll % 7] for roll in rolls[: table.transactions]])
    night = np.arange(table.transactions) // (1 + rolls[0] % 8) + delay
    by_rank, nights = case.positions is None, [night == k for k in np.unique(night)]
    rules = rules_for(secrets, size, method, by_rank and not keeps)
    for release in delivered(table, nights, rules, by_rank, keeps):
        assert naively_exposed(release, size, secrets.bar, secrets.listed) == {}
        if thresholds.relative and release.transactions:
            whole = naive.mine(release.rows(), secrets.bar, release.lines.position.tolist())
            assert not set(whole) & set(secrets.listed)


@pytest.mark.parametrize("method", [name for name, m in METHODS.items() if m.takes_losses])
@seeded(60)
@given(hiding_cases(max_items=4, losses=True), between(1, 12), between(1, 8), st.booleans())
def test_no_delivery_exposes_a_window_among_losses(method, case, size, per_night, keeps):
    table, thresholds = Table.of(case.rows, case.positions), for_a_window(case, size)
    secrets, night = Secrets(case[-1], thresholds), np.arange(table.transactions) // per_night
    by_rank, nights = case.positions is None, [night == k for k in np.unique(night)]
    rules = rules_for(secrets, size, method, by_rank and not keeps)
    for release in delivered(table, nights, rules, by_rank, keeps):
        assert naively_exposed(release, size, secrets.bar, secrets.listed) == {}


def naively_over_their_share(table, size, secrets):
    share = max(1, Fraction(int(table.lines.position[-1]), size))
    whole = naive.mine(table.rows(), Thresholds(secrets.bar.min_utility * share))
    return [secret for secret in secrets.listed if secret in whole]


@pytest.mark.parametrize("method", ["blend", "least-loss"])
@seeded(60)
@given(hiding_cases(max_items=4), between(1, 12), between(1, 8))
def test_the_whole_release_can_be_held_to_its_share_of_min_utility(method, case, size, per_night):
    table, thresholds = Table.of(case.rows, case.positions), for_a_window(case, size)
    secrets = Secrets(case[-1], thresholds.absolute(table.extent))
    found = check(table, View(secrets, size, positions_before=0))
    in_whole = [x.secret for x in found.exposures if x.is_exposed_in_whole]
    assert in_whole == naively_over_their_share(table, size, secrets)

    night = np.arange(table.transactions) // per_night
    rules = rules_for(secrets, size, method)
    rules = replace(rules, past=rules.past._replace(min_utility=secrets.bar.min_utility))
    nights = [night == k for k in np.unique(night)]
    for release in delivered(table, nights, rules, case.positions is None, keep_emptied=True):
        assert naively_over_their_share(release, size, secrets) == []


def test_two_bursts_that_share_no_window_still_count_in_the_whole():
    burst, lull = [("a", 9, 90), ("b", 1, 1)], [("b", 1, 1)]
    table = Table.of([burst, *[lull] * 9, burst])
    secrets = Secrets([("a",)], Thresholds(Fraction(100)))
    assert not check(table, View(secrets, 10)).minable
    assert check(table, View(secrets, 10, positions_before=0)).minable
    assert not check(table, View(secrets, 10, positions_before=9)).minable


@pytest.mark.parametrize("days", [[1, 2, 3, 4, 5], [1, 4, 4, 4, 30]])
def test_a_gain_is_hidden_before_the_loss_that_covers_it_slides_out(days):
    rows = [[("a", 1, -90), ("b", 1, 1)], *[[("a", 4, 40), ("b", 1, 1)]] * 3, [("b", 1, 1)]]
    secrets, nights = Secrets([("a",)], Thresholds(Fraction(100))), np.arange(5) // 4
    rules = rules_for(secrets, 4, "least-loss")
    release = delivered(Table.of(rows, days), [nights == 0, nights == 1], rules, False, False)[-1]
    assert naively_exposed(Table.of(rows, days), 4, secrets.bar, secrets.listed)
    assert naively_exposed(release, 4, secrets.bar, secrets.listed) == {}
    assert release.rows()[0] == rows[0]


def test_a_secret_is_thinned_evenly_and_does_not_stop_dead():
    table = Table.of([[("a", 10, 10), ("b", 1, 1)]] * 120)
    nights = [np.arange(120) // 5 == night for night in range(24)]
    rules = rules_for(Secrets([("a",)], Thresholds(Fraction(200))), 40, "least-loss")
    release = delivered(table, nights, rules, by_rank=True, keep_emptied=False)[-1]
    kept = np.array([naive.worth(row, ("a",)) for row in release.rows()]).reshape(-1, 10).sum(1)
    assert 35 <= kept.min() <= kept.max() <= 75  # An even share would be 50, of the source's 100.


@seeded(100)
@given(hiding_cases(max_items=4), between(1, 90), between(1, 40), between(0, 999))
def test_sparse_positions_give_what_measuring_every_window_does(case, size, spread, origin):
    positions = [(at - 1) * spread + 1 for at in case.positions or range(1, len(case.rows) + 1)]
    table, view = (
        Table.of(case.rows, positions),
        View(Secrets(case[-1], for_a_window(case, size)), size),
    )
    new_rows = NewRows(np.arange(len(positions)) % 2 > 0, earlier=origin + 1)
    ends = np.arange(1, positions[-1] + 1)
    few = check(table, view, new_rows)
    with mock.patch.object(SlicedTable, "due", return_value=Windows(ends - size, ends)):
        every = check(table, view, new_rows)
    assert few.progression == every.progression
    # Of several equally bad windows, the one that is named may differ.
    assert [x._replace(end=0) for x in few.exposures] == [
        x._replace(end=0) for x in every.exposures
    ]


def test_a_far_position_costs_nothing_for_the_windows_before_it():
    far = 10**13  # No memory holds a number for each.
    table = Table.of([[("a", 1, 9)]] * 3, [1, 2, far])
    secrets, is_new = Secrets([("a",)], Thresholds(Fraction(9))), np.ones(3, bool)
    found = check(table, View(secrets, 5))
    assert found.progression.windows == far - 4
    assert found.exposures[0].exposed_ends == [(5, 6), (far, far)]
    assert found.progression.levels.then(Levels([far + 1], [[0.5]])).ends[-1] == far + 1
    for method in METHODS:
        edits = plan_delivery(table, np.arange(3), is_new, rules_for(secrets, 5, method))
        assert edits.deletes.tolist() == [True] * 3


def test_levels_keep_each_peak_as_the_nights_add_up():
    levels = Levels([], [])
    for night in range(500):
        levels = levels.then(Levels([night], [[0.9 if night == 77 else 0.5]]))
    assert len(levels.ends) <= 60
    assert levels.ends[-1] == 499
    (peak,) = np.flatnonzero(np.array(levels.by_secret[0]) == 0.9)
    assert 77 <= levels.ends[peak] < 120
