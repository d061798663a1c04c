"""Caches, catalogs' policies, Delta's newer features, and writes that die halfway."""

import json
from pathlib import Path
from unittest import mock

import pyarrow.parquet as pq
import pytest
import till
import upkeep
from deliveries import JOB, arrive, bills
from deltalake import DeltaTable
from helpers import frame_of, write
from pyspark.sql import functions as F

from pppum_spark import InputError, Settings, mine, sanitize
from pppum_spark.engine.kinds.classic import LocalSpark
from pppum_spark.publishing import single_files
from pppum_spark.publishing.marked_folder import MarkedFolder
from pppum_spark.settings.groups import SourceOptions
from pppum_spark.storage import delta, increment
from pppum_spark.storage.formats.delta_table import CatalogTable
from pppum_spark.storage.formats.parquet import Parquet
from pppum_spark.storage.location import Location
from pppum_spark.storage.pinning import pin

pytestmark = pytest.mark.spark
DEFAULTS = "spark.databricks.delta.properties.defaults"


@pytest.fixture
def cache(spark):
    def fill(frame):
        frame.cache().count()
        return frame

    yield fill
    spark.catalog.clearCache()


def version_of(spark, name, version):
    reader = spark.read.format("delta").option("versionAsOf", version)
    return reader.load(Location.of(name).uri)


def test_the_new_rows_of_a_cached_version_are_found(spark, here, cache):
    arrive(bills(1, 2), "100% sales")
    seen = increment.Bookmark.of(pin(spark, "100% sales", SourceOptions("delta")))
    arrive(bills(3, 4), "100% sales")
    cache(version_of(spark, "100% sales", 1))
    unread = increment.since(spark, pin(spark, "100% sales", SourceOptions("delta")), seen).unread
    assert {row.bill for row in unread.collect()} == {3, 4}


def test_a_cached_frame_of_the_target_is_known_as_the_source(spark, sales, cache):
    settings = Settings(min_utility=12, method="mu-map", output="out", replace=True)
    sanitize(settings, "sales", sensitive=[till.SECRET], spark=spark)
    frame = cache(version_of(spark, "out", 0))
    with pytest.raises(InputError, match="is read by --input"):
        sanitize(settings, frame, sensitive=[till.SECRET], spark=spark)


def test_a_cache_that_hides_the_order_of_keyless_rows_is_refused(spark, here, cache):
    baskets = frame_of(spark, ["items array<string>"], [(["a", "b"],), (["a"],)])
    baskets.write.format("delta").save(f"{here}/in")
    cache(version_of(spark, "in", 0))
    with pytest.raises(InputError, match="is cached"):
        mine(Settings(input="in", item="items", min_utility=1), spark=spark)


def test_a_table_behind_a_policy_has_no_stamp_and_is_read_through_its_catalog(spark, monkeypatch):
    def pinned():
        return pin(spark, "guarded", SourceOptions("table"))

    spark.sql("CREATE TABLE guarded (bill int, card char(4)) USING delta")
    seen = increment.Bookmark.of(pinned())
    spark.sql("INSERT INTO guarded VALUES (2, '5500')")
    assert increment.since(spark, pinned(), seen).unread.collect() == [(2, "5500")]
    load = CatalogTable.load
    for policy in (lambda t: t.where("bill > 2"), lambda t: t.withColumn("card", F.lit("x"))):
        monkeypatch.setattr(CatalogTable, "load", lambda *how, show=policy: show(load(*how)))
        source = pinned()
        assert (source.version, source.stamp) == (1, None)
        assert increment.since(spark, source, seen).unread is None
    spark.sql("DROP TABLE guarded")


def test_without_a_jvm_only_the_failed_deliverys_files_go(pppum, spark, here, lake, monkeypatch):
    """The blank in a name gives the release column mapping."""
    night = f"{JOB} --input sales --method mu-map --output {lake}/out"
    arrive(bills(1, 25).assign(**{"till no": 1}))
    pppum(night)
    older = upkeep.data_files("out")
    arrive(bills(26, 30).assign(**{"till no": 1}))
    with upkeep.dying(spark, "within the release"):
        pppum(night)
    failed = upkeep.data_files("out") - older
    monkeypatch.setattr(LocalSpark, "has_jvm", False)
    with mock.patch.object(delta.DeltaTable, "vacuum_only", side_effect=OSError("Not here")):
        assert min(failed) in pppum(night, status=2)
    assert "5 new transactions" in pppum(night)
    assert older < upkeep.data_files("out")
    assert not failed & upkeep.data_files("out")


def test_a_note_outlasts_the_log_in_a_json_checkpoint(spark, here):
    table = delta.DeltaTable(spark, Location.of("out"), in_catalog=False)
    table.create(frame_of(spark, ["bill int"], [(1,)]), "a note", delta.TableLayout())
    table._set({"delta.checkpointPolicy": "v2", "delta.checkpointInterval": "1"})
    assert list(Path("out/_delta_log").glob("*.checkpoint.*.json"))
    assert table.lasting_note() == "a note"


def test_a_portable_table_ignores_the_sessions_defaults(spark, here):
    defaults = {
        "columnMapping.mode": "name",
        "checkpointPolicy": "v2",
        "enableTypeWidening": "true",
        "minReaderVersion": "3",
        "feature.deletionVectors": "supported",
    }
    table = delta.DeltaTable(spark, Location.of("out"), in_catalog=False)
    try:
        for name, value in defaults.items():
            spark.conf.set(f"{DEFAULTS}.{name}", value)
        rows = frame_of(spark, ["bill int"], [(1,)])
        table.create(rows, "a note", delta.TableLayout(is_portable=True))
    finally:
        for name in defaults:
            spark.conf.unset(f"{DEFAULTS}.{name}")
    assert DeltaTable("out").protocol().min_reader_version == 1


def test_variants_are_written_as_json(spark, here):
    if spark.version.startswith("3."):
        pytest.skip("Spark 3 has no variants")
    rows = spark.sql("""SELECT parse_json('{"till":3}') `a.b`, array(parse_json('[1]')) nested""")
    single_files.write(rows, Location.of("all.parquet"), is_private=False)
    assert pq.read_table("all.parquet").to_pylist() == [{"a.b": '{"till":3}', "nested": ["[1]"]}]
    with pytest.raises(InputError, match="cannot hold column 'nested'"):
        single_files.check_holds(rows, Location.of("all.csv"), "--export")
    single_files.check_holds(rows.drop("nested"), Location.of("flat.csv"), "--export")
    single_files.write(rows.drop("nested"), Location.of("flat.csv"), is_private=False)
    assert json.dumps("till") in Path("flat.csv").read_text()


def test_a_rerun_clears_a_half_written_folder_and_never_a_whole_one(pppum, sales, lake):
    job = f"sanitize --input sales {till.JOB} --output {lake}/out --output-format parquet"
    real_write = Parquet.write

    def die(*arguments):
        real_write(*arguments)
        Path("out/_SUCCESS").unlink()
        raise upkeep.Killed

    with mock.patch.object(Parquet, "write", die), pytest.raises(upkeep.Killed):
        pppum(job)
    half = upkeep.data_files("out")
    notes = write("out/notes.txt", "Someone else's")
    assert "already exists" in pppum(job, status=2)
    notes.unlink()
    pppum(job)
    assert not half & upkeep.data_files("out")
    assert pq.read_table("out").num_rows == len(till.lines()) - 1
    Path("out/_SUCCESS").unlink()
    assert "already exists" in pppum(job, status=2)


def test_a_run_whose_folder_was_taken_over_says_so(spark, lake):
    folder = MarkedFolder(spark, Location.of(f"{lake}/out"))
    with pytest.raises(InputError, match="at the same time"), folder.filling("slow"):
        assert folder.unfinished_writers() == ["slow"]
        with folder.filling("quick"):
            pass
