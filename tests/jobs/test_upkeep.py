"""A growing release, its state and its source, under the upkeep that a lakehouse gives them."""

from pathlib import Path
from unittest import mock

import pytest
import upkeep
from deliveries import NIGHT, arrive, bills, check_release, commits
from deltalake import DeltaTable
from helpers import frame_of
from pyspark.sql import DataFrameWriterV2
from upkeep_machine import run_shops

from pppum_spark.engine import scratch
from pppum_spark.engine.shared_storage import Tables
from pppum_spark.settings.groups import SourceOptions
from pppum_spark.storage import delta, increment
from pppum_spark.storage.location import Location
from pppum_spark.storage.pinning import pin

pytestmark = pytest.mark.spark


@pytest.fixture
def two_nights(pppum, delivered):
    arrive(bills(31, 40))
    pppum(NIGHT)
    arrive(bills(41, 50))


@pytest.mark.long
def test_releases_stay_whole_through_random_upkeep(spark, here):
    assert run_shops(spark, here, steps=16, steps_per_shop=16, seeded=1)["night"] >= 3


def test_a_quiet_month_neither_stops_nor_repeats_a_delivery(pppum, spark, two_nights):
    upkeep.age(spark, "out", 8)
    upkeep.sql(spark, "OPTIMIZE {}", "out")
    DeltaTable("out").alter.set_column_metadata("good", {"comment": "What was sold"})
    DeltaTable("out").vacuum(0, dry_run=False, enforce_retention_duration=False)
    assert "rebuilt" not in pppum(NIGHT)
    upkeep.expire_log(spark, "out")
    arrive(bills(51, 55))
    assert "5 new transactions" in pppum(NIGHT)
    check_release(55)
    DeltaTable("out").delete("bill = 54")
    upkeep.expire_log(spark, "out")
    assert "was altered" in pppum(NIGHT, status=3)
    assert "0 new transactions" in pppum(NIGHT, "--accept-delivered")


def test_a_failed_delivery_leaves_no_rows_and_a_restored_state_goes_on(pppum, spark, two_nights):
    with upkeep.dying(spark, "within the release"):
        pppum(NIGHT)
    assert upkeep.data_files("out") > upkeep.live_files("out")
    upkeep.expire_log(spark, "out")
    others = upkeep.start_other_writes("out")
    cached = spark.read.format("delta").load(f"file://{Path('out').resolve()}").cache()
    cached.count()
    assert "10 new transactions" in pppum(NIGHT)
    cached.unpersist()
    assert upkeep.data_files("out") == upkeep.live_files("out") | others
    assert "writers.stoppedAt" not in DeltaTable("out").metadata().configuration
    upkeep.sql(spark, "RESTORE {} TO VERSION AS OF 1", "state")
    arrive(bills(51, 55))
    assert "5 new transactions" in pppum(NIGHT)
    check_release(55)


def test_keys_that_are_too_many_to_broadcast_are_joined(pppum, delivered, monkeypatch):
    arrive(bills(31, 50))
    monkeypatch.setattr(scratch, "MOST_BROADCAST_ROWS", 0)
    DeltaTable("sales").optimize.compact()  # Delivered rows are now among the new files.
    with mock.patch("pyspark.sql.functions.broadcast", side_effect=AssertionError):
        pppum(NIGHT)
    check_release(50)
    assert commits() == 2


def test_new_files_get_their_partition_values_from_the_log(spark, here):
    schema = ["bill int", "shop string", "day date"]
    rows = [(2, "a/b c", "2026-01-02"), (3, None, "2026-01-03"), (4, "a/b c", None)]
    writer = frame_of(spark, schema, [(1, "x", "2026-01-01")]).write.partitionBy("shop", "day")
    writer.option("delta.randomizeFilePrefixes", "true")
    writer.option("delta.writePartitionColumnsToParquet", "false").save(f"{here}/in", "delta")
    seen = increment.Bookmark.of(pin(spark, "in", SourceOptions("delta")))
    frame_of(spark, schema, rows).write.save(f"{here}/in", "delta", "append")
    unread = increment.since(spark, pin(spark, "in", SourceOptions("delta")), seen).unread
    assert sorted(unread.collect()) == frame_of(spark, schema, rows).collect()


def test_a_catalog_that_insists_on_delta_and_deletion_vectors_is_served(spark, monkeypatch):
    """The refusals are those of Unity Catalog 0.6."""
    frame, table_property = frame_of(spark, ["bill int"], [(1,)]), DataFrameWriterV2.tableProperty
    save = type(frame.write).saveAsTable

    def insisting(writer, name, value):
        if name == "delta.enableDeletionVectors":
            raise ValueError(f"catalog requires table property {name}=true")
        return table_property(writer, name, value)

    def only_delta(writer, name):
        monkeypatch.setattr(type(writer), "saveAsTable", save)
        raise ValueError("Unity Catalog does not support non-Delta managed table.")

    monkeypatch.setattr(DataFrameWriterV2, "tableProperty", insisting)
    release = delta.DeltaTable(spark, Location.of("insisted"), in_catalog=True)
    release.create(frame, "a note", delta.TableLayout())
    assert release.rows().collect() == frame.collect()
    monkeypatch.setattr(type(frame.write), "saveAsTable", only_delta)
    tables = Tables(spark, "default", "", has_jvm=True)
    (file,) = tables.store(frame).inputFiles()
    assert (Location.of_uri(file).path.parent / "_delta_log").is_dir()
    tables.drop_own()


def test_a_purge_that_the_catalog_forbids_is_refused_before_the_work(pppum, monkeypatch):
    arrive(bills(1, 5))
    arrive(bills(1, 0), "out")
    monkeypatch.setattr(delta.Detail, "is_catalog_managed", True)
    job = "sanitize --input sales --min-utility 9 --sensitive secret.txt --output out"
    assert "allows no VACUUM" in pppum(job, "--method least-loss --replace", status=2)
