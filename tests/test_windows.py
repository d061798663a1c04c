"""Windows against a naive miner: the check of all of them, and deliveries that keep them clean."""

from dataclasses import replace
from fractions import Fraction

import naive
import numpy as np
import pytest
from deliveries import windows_of
from hypothesis import given
from hypothesis import strategies as st
from tables import between, dice, hiding_cases, seeded

from benchmarks.deliveries import delivered
from benchmarks.in_memory import Table
from pppum_spark.core.hiding.methods import METHODS
from pppum_spark.core.hiding.secrets import Secrets
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.windows.check import Windows
from pppum_spark.core.windows.findings import Levels, examine
from pppum_spark.core.windows.plan import Rules
from pppum_spark.core.windows.trace import Past, Tally, Trace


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


def rules_for(secrets, size, method, ranks_close_up=False):
    targets = {secret: secrets.target(secret) for secret in secrets.listed}
    past = Past(Tally.empty(len(targets)))
    return Rules(
        size, targets, secrets.thresholds, METHODS[method], past, (), ranks_close_up, 0.001
    )


@seeded(150)
@given(hiding_cases(max_items=4), between(1, 12))
def test_the_check_names_the_windows_that_a_naive_miner_does(case, size):
    table, thresholds = Table.of(case.rows, case.positions), for_a_window(case, size)
    secrets, trace = Secrets(case[-1], thresholds), Trace.of(table, case[-1])
    past, none_new = Past(Tally.empty(len(case[-1]))), np.zeros(table.transactions, bool)
    found = examine(trace, Windows.ending(1, trace.span, size), secrets, none_new, past, 0)
    ends = {s: [e for a, b in own for e in range(a, b + 1)] for s, own in found.exposed.items()}
    assert ends == naively_exposed(table, size, thresholds, secrets.listed)
    whole = naive.mine(case.rows, thresholds, case.positions) if thresholds.relative else {}
    assert found.exposed_in_whole == [secret for secret in secrets.listed if secret in whole]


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


def test_a_secret_is_thinned_evenly_and_does_not_stop_dead():
    table = Table.of([[("a", 10, 10), ("b", 1, 1)]] * 120)
    nights = [np.arange(120) // 5 == night for night in range(24)]
    rules = rules_for(Secrets([("a",)], Thresholds(Fraction(200))), 40, "least-loss")
    release = delivered(table, nights, rules, by_rank=True, keep_emptied=False)[-1]
    kept = np.array([naive.worth(row, ("a",)) for row in release.rows()]).reshape(-1, 10).sum(1)
    assert 35 <= kept.min() <= kept.max() <= 75  # An even share would be 50, of the source's 100.


def test_levels_keep_each_peak_as_the_nights_add_up():
    levels = Levels([], [])
    for night in range(500):
        levels = levels.then(Levels([night], [[0.9 if night == 77 else 0.5]]))
    assert len(levels.ends) <= 60
    assert levels.ends[-1] == 499
    (peak,) = np.flatnonzero(np.array(levels.by_secret[0]) == 0.9)
    assert 77 <= levels.ends[peak] < 120
