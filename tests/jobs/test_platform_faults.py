"""What other systems, other stores and a table's upkeep can do to a job."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import store
import till
import yaml
from deltalake import DeltaTable as StoredTable
from helpers import report, write

from pppum_spark import InputError, Settings
from pppum_spark.engine import probe
from pppum_spark.engine.kinds.classic import LocalSpark
from pppum_spark.spark.editing import apply
from pppum_spark.storage import delta
from pppum_spark.storage.location import Location

pytestmark = pytest.mark.spark
ROOT = Path(__file__).parents[2]
JOB = f"sanitize --input sales {till.JOB} --output out --replace"


def test_windows_is_sent_to_wsl():
    program = "import sys; sys.modules['fcntl'] = None; from pppum_spark.cli import main; "
    command = [sys.executable, "-c", program + "sys.exit(main(['--help']))"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n"), "WSL" in done.stderr) == (1, 1, True)


def test_the_bundles_job_fits_the_models_that_databricks_publishes():
    from databricks.bundles.jobs import Job

    bundle = yaml.safe_load((ROOT / "conf/databricks/databricks.yml").read_text())
    (job,) = bundle["resources"]["jobs"].values()
    assert Job.from_dict(job).as_dict().keys() == job.keys()
    job["tasks"][0]["python_wheel_task"]["entry"] = "typo"
    with pytest.raises(ValueError, match="entry"):
        Job.from_dict(job)


def test_the_job_file_list_report_and_scratch_may_be_behind_a_uri(pppum, sales, lake):
    options = {"input": "sales", "sensitive": "secret.txt", "output": "out", "scratch": "work"}
    options = {name: f"{lake}/{path}" for name, path in options.items()}
    options |= {"report": f"{lake}/told/report.json", "min-utility": 12, "max-period": 3}
    write("job.yaml", json.dumps(options | {"method": "mu-map"}))
    abandoned = write(f"work/pppum_scratch_1__{'0' * 12}/rows", "").parent
    assert f"Report: {lake}/told" in pppum(f"sanitize --config {lake}/job.yaml")
    till.check_release("out")
    assert report("told/report.json")["verified"]
    assert Path("told/report.json").stat().st_mode & 0o777 == 0o600
    assert os.listdir(abandoned.parent) == []
    assert "verify" not in pppum(f"sanitize --config {lake}/job.yaml")
    assert Settings.from_file(f"{lake}/job.yaml").max_period == 3


def test_a_store_without_its_jars_is_named_before_any_work(pppum, sales):
    printed = pppum(JOB, "--report s3a://bucket/report.json", status=2)
    assert "spark.jars.packages=org.apache.hadoop:hadoop-aws:3." in printed
    assert "transactions" not in printed


def test_workers_say_what_they_lack(spark, here, monkeypatch):
    probe.check_workers(spark, 2, {here: "unseen"})
    with pytest.raises(InputError, match="unseen"):
        probe.check_workers(spark, 2, {here / "absent": "unseen"})
    monkeypatch.setattr(probe, "VERSION", "0.0.1")
    with pytest.raises(InputError, match=r"but the driver 0\.0\.1"):
        probe.check_workers(spark, 2, {})
    monkeypatch.setattr(probe, "_NEEDED", ["no_such_library"])
    with pytest.raises(InputError, match="lacks no_such_library"):
        probe.check_workers(spark, 2, {})


def test_edits_find_repeated_lines_while_spark_splits_the_files_anew(pppum, spark, monkeypatch):
    sold, setting = store.sales(), "spark.sql.files.minPartitionNum"
    store.save(sold)
    Path("in").mkdir()
    for number in range(4):
        pd.concat([sold[number::4]] * 2).to_parquet(f"in/{number}.parquet", coerce_timestamps="us")
    real = apply.changes_for

    def scanned_with_more_cores(scratch, *arguments):
        spark.conf.set(setting, 4)
        changes = scratch.store(real(scratch, *arguments))
        spark.conf.set(setting, 1)
        return changes

    monkeypatch.setattr(apply, "changes_for", scanned_with_more_cores)
    monkeypatch.setattr(LocalSpark, "numbers_rows_alike", False)
    try:
        printed = pppum(store.JOB, "--input in --method mu-map --output out.parquet")
    finally:
        spark.conf.unset(setting)
    assert printed.count("\nverify") == 1
    assert store.worth(pd.read_parquet("out.parquet")) < 300


@pytest.mark.oldest
def test_a_release_is_known_after_upkeep_has_outlived_its_commit(pppum, spark, sales):
    pppum(JOB)
    table = f"delta.`{Path('out').resolve()}`"
    spark.sql(f"ALTER TABLE {table} SET TBLPROPERTIES ('delta.checkpointInterval' = 2)")
    spark.sql(f"ALTER TABLE {table} ADD CONSTRAINT sold CHECK (quantity > 0)")
    for expired in Path("out/_delta_log").glob("*0[01].*"):
        expired.unlink()
    spark._jvm.org.apache.spark.sql.delta.DeltaLog.clearCache()
    printed = pppum(JOB)
    assert "Up to date" in printed
    assert "verify" in printed
    till.append()
    pppum(JOB)
    till.check_release("out")
    assert till.rows_of("out")[-1][0] == 105


class Failing:
    """A session whose VACUUM fails; and after `dies`, all that follows too."""

    def __init__(self, spark, dies):
        self.spark, self.dies, self.is_dead = spark, dies, False

    def sql(self, text):
        if self.is_dead or text.startswith("VACUUM"):
            self.is_dead = self.dies
            raise OSError("The store is down.")
        return self.spark.sql(text)


def test_a_failed_purge_keeps_the_owners_retention_and_is_still_due(spark, sales):
    table = delta.DeltaTable(spark, Location.of("sales"), in_catalog=False)
    owners = {"delta.deletedFileRetentionDuration": "interval 30 days"}
    table._set(owners)
    for dies in (False, True):
        with pytest.raises(OSError):
            table._replace(spark=Failing(spark, dies)).purge()
        assert (StoredTable("sales").metadata().configuration == owners) != dies
        assert not delta.include_purge(table.history(99))
    table.purge()
    assert StoredTable("sales").metadata().configuration == owners
    assert delta.include_purge(table.history(99))
