"""The sums behind the tells against plain loops, and how hits are judged against chance."""

from dataclasses import replace
from fractions import Fraction
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest

from pppum_spark import Settings
from pppum_spark.core.audit.auditor import audit
from pppum_spark.core.audit.learning import Learner
from pppum_spark.core.audit.near_misses import REACHES
from pppum_spark.core.audit.pairs import CandidatePairs
from pppum_spark.core.audit.result import Audit, Ranking, Tell, TellKind
from pppum_spark.core.audit.sums import RUN, Holdings, PairSums, SummedInMemory, sum_over_groups
from pppum_spark.core.audit.tells import Grouping, foreseen_rankings, rankings_of_pairs
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.in_memory import Labels
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.spark import pair_sums
from pppum_spark.spark.extract import in_memory
from pppum_spark.spark.pair_sums import SummedOnExecutors
from pppum_spark.spark.reading import group
from pppum_spark.workflow.advice.groupings import grouping_of, tag_of, with_tags
from pppum_spark.workflow.start.opening import running
from pppum_spark.workflow.steps import read
from testbed.in_memory import Table

ITEMS = list("abcdef")
PAIR = ("a", "b")
BY_DAY = Grouping(Tell(TellKind.GROUPS, "by day"), ("day",))
NEVER = Thresholds(Fraction(10**9))


def table_of(baskets, days, stores):
    table = Table.of([[(item, 1, 1) for item in basket] for basket in baskets])
    labels = {"store": Labels(["", "north", "south"], ints(stores), are_of_rows=True)}
    return replace(table, hour=24 * ints(days), labels=labels, pool=ints(days))


def drawn_table(seed, size=60):
    draw = np.random.default_rng(seed)
    baskets = [draw.choice(ITEMS, draw.integers(1, 5)).tolist() for _ in range(size)]
    return baskets, np.sort(draw.integers(7, size=size)), draw.integers(3, size=size)


@pytest.mark.parametrize("factors", [("day",), ("store",), ("store", "day")])
@pytest.mark.parametrize("seed", range(5))
def test_group_sums_equal_a_loop_over_all_pairs_of_baskets(seed, factors):
    baskets, days, stores = drawn_table(seed)
    summed = SummedInMemory(table_of(baskets, days, stores))
    (sums,) = summed.group_sums(ITEMS, [factors], summed.pair_sums(ITEMS, factors))

    holds = np.array([[item in basket for item in ITEMS] for basket in baskets], float)
    levels = pd.DataFrame({"day": days, "store": stores})
    named = levels[(levels.store > 0) | ("store" not in factors)]
    covariance, variance = np.zeros((6, 6)), np.zeros(6)
    for _, members in named.groupby(list(factors)):
        rate = holds.mean(axis=0)
        for factor in factors if len(factors) > 1 else ():
            alike = levels[factor] == members[factor].iloc[0]
            rate = rate * holds[alike].mean(axis=0) / holds.mean(axis=0)
        surplus = holds[members.index] - rate
        for one, other in permutations(surplus, 2):
            covariance += np.outer(one, other) / len(members)
        variance += surplus.sum(axis=0) ** 2 / len(members)
    assert sums.groups == named.groupby(list(factors)).ngroups
    assert sums.covariance == pytest.approx(covariance, abs=1e-3)
    assert sums.variance == pytest.approx(variance, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_sums_of_parts_add_up_to_those_of_the_whole(seed):
    whole = Holdings.of(table_of(*drawn_table(seed)), ITEMS, ["store", "day"])
    pairs = PairSums.of(whole)
    halves = [whole.take(np.flatnonzero(whole.levels["day"] % 2 == k)) for k in (0, 1)]
    added = PairSums.of(halves[0]).plus(PairSums.of(halves[1]))
    assert np.array_equal(added.together, pairs.together)
    one, other = (sum_over_groups(half, ("store", "day"), added) for half in halves)
    expected = sum_over_groups(whole, ("store", "day"), pairs).z_values()
    assert one.plus(other).z_values() == pytest.approx(expected, abs=1e-3)


def shop_with_a_bundle(parted):
    """Thirty items, and a bundle whose second item may be in the day's next basket."""
    draw = np.random.default_rng(0)
    names = [*PAIR, *(f"o{k}" for k in range(28))]
    baskets = [set(draw.choice(names, 3)) for _ in range(3000)]
    for row in np.flatnonzero(draw.random(1500) < 0.12) * 2:
        baskets[row].add("a")
        baskets[row + parted].add("b")
    return table_of(list(map(sorted, baskets)), np.arange(3000) // 20, [1] * 3000)


def test_a_bundle_that_is_parted_within_each_day_is_guessed_as_its_source_foretold():
    secrets = Secrets([PAIR], NEVER)
    source, release = shop_with_a_bundle(0), shop_with_a_bundle(1)
    inputs = PlanInputs(source.mine(NEVER), NEVER)
    result = audit(Learner(source, secrets, inputs, [METHODS["move"]]), release, [PAIR], [BY_DAY])
    assert result.guesses[PAIR] == (1, "by day", True)
    (foreseen,) = foreseen_rankings(SummedInMemory(source), source, secrets, [BY_DAY]).values()
    pairs = CandidatePairs.of(SummedInMemory(source), source, secrets, ["day"])
    (sums,) = SummedInMemory(source).group_sums(pairs.items, [("day",)], pairs.sums)
    unedited = pairs.ranking(BY_DAY.tell, sums.z_values(), [PAIR], lists_secrets=True)
    assert foreseen.ranks[PAIR] <= 5 < 50 < unedited.ranks[PAIR]


def test_a_pair_that_never_meets_is_the_rarest():
    source = shop_with_a_bundle(0)
    baskets = [[item for item, _, _ in row] for row in source.rows()]
    apart = [[x for x in basket if x != "b" or "a" not in basket] for basket in baskets]
    release = table_of(apart, source.hour // 24, [1] * 3000)
    rankings = rankings_of_pairs(SummedInMemory(release), release, Secrets([PAIR], NEVER), [])
    assert {x.tell.kind: x.ranks[PAIR] for x in rankings}[TellKind.TOO_RARE] == 1


def test_the_chance_of_as_many_hits_equals_a_count_of_all_outcomes():
    entries = {secret: list(combinations(secret, 2)) for secret in map(tuple, ["ab", "cde", "fg"])}
    ranking = Ranking(BY_DAY.tell, 50, dict(zip(entries, [1, 2, 40])), entries)
    chances = [3 * len(pairs) / 50 for pairs in entries.values()]
    expected = sum(
        np.prod([p if is_hit else 1 - p for p, is_hit in zip(chances, hits)])
        for hits in product([0, 1], repeat=3)
        if sum(hits) >= 2
    )
    assert ranking.chance_of_as_many_hits(3) == pytest.approx(expected)


def test_a_pair_that_several_secrets_share_is_one_hit():
    entries = {secret: list(combinations(secret, 2)) for secret in map(tuple, ["abc", "abd"])}
    ranking = Ranking(BY_DAY.tell, 1000, dict.fromkeys(entries, 1), entries)
    five_pairs_and_two_guesses = 5 * 2 / 1000
    assert ranking.chance_of_as_many_hits(2) == pytest.approx(five_pairs_and_two_guesses, rel=0.01)


def test_chance_can_hit_a_secret_that_lies_within_another():
    entries = {("a", "b", "c"): [("a", "c"), ("a", "b"), ("b", "c")], PAIR: [PAIR]}
    assert Ranking(BY_DAY.tell, 10, dict(zip(entries, [1, 2])), entries).chance_of_as_many_hits(2)


@pytest.mark.parametrize(("length", "guessed"), [(30, 0), (3000, 100)])
def test_a_first_rank_counts_only_in_a_list_that_is_long_enough(length, guessed):
    first, last = (Ranking(BY_DAY.tell, length, {PAIR: x}, {PAIR: [PAIR]}) for x in (1, length))
    assert Audit([PAIR], [], [first, last, last], REACHES[0]).guessed == guessed


def test_executors_sum_what_one_memory_does(spark, here, monkeypatch):
    monkeypatch.setattr(group, "LINES_PER_CHUNK", 40)
    monkeypatch.setattr(pair_sums, "_LINES_PER_TASK", 50)
    baskets, days, stores = drawn_table(0)
    rows = [
        (key, f"2026-01-0{day + 1}", store, item)
        for key, (basket, day, store) in enumerate(zip(baskets, days, stores))
        for item in basket
    ]
    pd.DataFrame(rows, columns=["key", "at", "store", "item"]).to_csv("in.csv", index=False)
    settings = Settings(input="in.csv", transaction="key", order="at", item="item", min_utility=1)
    with running("mine", settings, spark) as job:
        data = with_tags(read.source(job), [tag_of("store")])
        groupings = [grouping_of(["store"], "day").factors, ("day",), (RUN,)]
        factors = [*groupings[0], RUN]
        results = []
        for table in (
            SummedOnExecutors(data.index, job.limits),
            SummedInMemory(in_memory(data.index, job.limits)[0]),
        ):
            sums = table.group_sums(ITEMS, groupings, table.pair_sums(ITEMS, factors))
            results.append(np.array([x.z_values() for x in sums]))
    assert results[0] == pytest.approx(results[1], abs=1e-3)
