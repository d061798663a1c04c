"""Nightly releases through hundreds of random steps of upkeep."""

from upkeep_machine import run_shops


def test_releases_stay_whole_for_300_steps(spark, here):
    done = run_shops(spark, here, steps=300, steps_per_shop=50, seeded=2)
    print(done)
    assert done.total() >= 300
    assert len(done) == 12  # Every kind of step was taken.
