"""Nightly releases through hundreds of random steps of upkeep."""

from collections import Counter

from upkeep_machine import Shop, run_shops


def test_releases_stay_whole_for_300_steps(spark, here):
    done = run_shops(spark, here, steps=300, steps_per_shop=50, seeded=2)
    print(done)
    assert done.total() >= 300


def test_releases_stay_whole_through_every_kind_of_step(spark, here):
    """Hypothesis leaves some kinds out of a run, however long it is."""
    shop = Shop(spark, here, Counter(), steps=100)
    shop.new_rows(True, count=6)
    shop.delete_from_source(False, back=9)
    shop.merge_into_source(False, back=7)
    for table, by_spark in (("sales", True), ("out", True), ("state", False)):
        shop.comment(False, table=table, by_spark=by_spark)
    shop.late_rows(True, count=2)
    shop.killed_night(False, moment="within the release")
    shop.optimize(False, table="out", by_spark=True)
    shop.days_pass(False, days=8)
    shop.vacuum(False, table="out")
    shop.checkpoint(True, table="sales", expires=True)
    shop.restore_state(False, back=1)
    shop.new_secret(True)
    assert len(shop.done) == 13  # Twelve kinds, and the night.
