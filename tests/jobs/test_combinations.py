"""Random jobs on random tables. Whatever a run that succeeds says, plain pandas must confirm.

PPPUM_SEEDS=100:200 tries other seeds.
"""

import os

import claims
import drawn_jobs
import pytest


def seeds(usual):
    wanted = os.environ.get("PPPUM_SEEDS")
    return range(*map(int, wanted.split(":"))) if wanted else usual


def run_and_confirm(pppum, job, table, before_tonight=None):
    job.save(table)
    claims.confirm(job, table, pppum(job.arguments()), before_tonight)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(range(24)))
def test_a_release_on_sail_is_as_it_is_said_to_be(sail, here, seed):
    run_and_confirm(sail, drawn_jobs.job(seed, filters=False), drawn_jobs.sales(seed))


@pytest.mark.parametrize("seed", seeds(range(24, 26)))
@pytest.mark.spark
def test_a_release_on_spark_is_as_it_is_said_to_be(pppum, seed):
    run_and_confirm(pppum, drawn_jobs.job(seed), drawn_jobs.sales(seed))


@pytest.mark.parametrize("seed", seeds(range(3)))
@pytest.mark.spark
def test_two_nights_are_as_they_are_said_to_be(pppum, seed):
    job = drawn_jobs.job(seed, appends=True)
    table = drawn_jobs.sales(seed)
    first_night = table[table["at"] < "2025-03-17"]
    run_and_confirm(pppum, job, first_night)
    run_and_confirm(pppum, job, table, first_night.bill.max())
