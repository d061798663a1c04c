"""Runs that repeat: pinned versions, reruns, replacing, purging, and the record of it all."""

import errno
import json
import os
import sys
from dataclasses import fields, replace
from datetime import datetime, timezone
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet as pq
import pytest
import till
import yaml
from deltalake import DeltaTable, write_deltalake
from helpers import report, write
from till import JOB

from pppum_spark import InputError, Settings, cli, sanitize
from pppum_spark.cli.parser import COMMANDS
from pppum_spark.publishing import receipt
from pppum_spark.settings import placeholders
from pppum_spark.settings.options import OPTIONS
from pppum_spark.settings.records import material_of
from pppum_spark.storage.location import Location
from pppum_spark.storage.source import Source
from pppum_spark.system.console import showing_log
from pppum_spark.system.private_files import write_private

pytestmark = pytest.mark.spark
ROOT = Path(__file__).parents[2]


def data_files(folder):
    return list(Path(folder).glob("*.parquet"))


@pytest.mark.oldest
def test_a_target_follows_its_settings_from_a_to_b_and_back(pppum, sales):
    job = f"sanitize --input sales {JOB} --output out --replace --report report.json"
    assert "time travel" not in pppum(job)
    first, written, told = till.rows_of("out"), till.snapshot("out"), report()
    assert "Up to date" in pppum(job)
    assert (till.snapshot("out"), report()) == (written, told)

    assert "add --replace" in pppum(job.replace("--replace", "--min-utility 5"), status=2)
    assert "time travel" in pppum(job, "--min-utility 5 --max-period 5 --no-purge")
    assert till.rows_of("out", version=0) == first != till.rows_of("out")

    assert "Verified" in pppum(job, "--no-purge")
    assert "Purged" in pppum(job)  # As after a run that died before its purge.
    assert till.rows_of("out") == first
    on_disk = [row for file in data_files("out") for row in pq.read_table(file).to_pylist()]
    assert sorted(tuple(row.values()) for row in on_disk) == first
    with pytest.raises(FileNotFoundError):
        till.rows_of("out", version=1)
    assert not any(b"apple" in content for content in till.snapshot("out/_delta_log").values())
    assert "delta.deletedFileRetentionDuration" not in DeltaTable("out").metadata().configuration
    written = till.snapshot("out")
    assert "Up to date" in pppum(job, "--purge")
    assert till.snapshot("out") == written


def test_each_version_gets_a_release_and_each_run_a_row(pppum, sales):
    job = f"sanitize --input sales {JOB} --output v{{version}} --runs runs --log-format json"
    till.append(store="south")
    logged = till.events(pppum(job, "--filter", ["store = 'south'"], "--report r{version}.json"))
    assert {row[3] for row in till.rows_of("v1")} == {"south"}
    assert report("r1.json")["source"]["version"] == 1
    assert {entry["run_id"] for entry in logged} == {report("r1.json")["run_id"]}
    ended = [entry["stage"] for entry in logged if entry["event"] == "end"]
    assert ended == ["read", "mine", "collect", "plan", "apply", "verify", "analyses", "publish"]
    write("secret.txt", "apple brandi")
    printed = pppum(job, "--input-version 0", status=2)
    assert "brand" not in printed
    assert till.events(printed)[-1]["event"] == "error"

    runs = DeltaTable("runs").to_pyarrow_dataset().to_table().sort_by("started").to_pylist()
    facts = [(run["status"], run["source_version"], run["output"]) for run in runs]
    assert facts == [("published", 1, "v1"), ("failed", 0, "v0")]
    assert dict(runs[0]["metrics"]) == report("r1.json")["metrics"]
    assert set(dict(runs[0]["seconds"])) == set(ended)
    assert "brand" not in str(runs) + str(logged)


def test_files_are_released_again_only_if_they_or_the_list_change(pppum, sales):
    pyarrow.csv.write_csv(till.lines(), "in.csv")
    job = f"sanitize --input in.csv {JOB} --output out.csv"
    pppum(job, "--filter transaction<5")
    assert "5," not in Path("out.csv").read_text()
    assert "Up to date" in pppum(job, "--filter transaction<5 --report report.json")
    assert report()["metrics"]["changed_transactions"] == 1
    assert "already" in pppum(job, "--filter transaction<5 --output-format baskets", status=2)
    write("secret.txt", "apple")
    assert "already exists" in pppum(job, "--filter transaction<5", status=2)
    write("secret.txt", "brandy, apple")
    assert "Up to date" in pppum(job, "--filter transaction<5")
    pyarrow.csv.write_csv(till.lines(), "in.csv")
    assert "already exists" in pppum(job, "--filter transaction<5", status=2)


@pytest.mark.oldest
def test_catalog_tables_are_pinned_replaced_and_never_overwritten_by_mistake(pppum, spark, sales):
    spark.sql("CREATE SCHEMA shop")
    spark.sql(f"CREATE TABLE shop.sales USING delta LOCATION '{Path('sales').resolve()}'")
    job = f"sanitize --input spark_catalog.shop.sales {JOB} --replace --output"
    assert "overlaps" in pppum(job, "sales/inside", status=2)
    assert "overlaps" in pppum(job, "out --runs sales/runs", status=2)
    assert not Path("sales/runs").exists()
    assert "earlier release" in pppum(job, "shop.sales --output-format table", status=2)
    job += " spark_catalog.shop.shared --output-format table"
    pppum(job)
    assert spark.table("shop.shared").count() == len(till.lines()) - 1
    assert "Up to date" in pppum(job)
    pppum(job, "--min-utility 5")
    spark.sql("CREATE VIEW shop.seen AS SELECT * FROM shop.shared")
    for source in ("shop.shared", "shop.seen"):
        assert "must stay untouched" in pppum(job, "--input", source, status=2)
    spark.sql("DELETE FROM shop.shared WHERE transaction = 0")
    assert "earlier release" in pppum(job, status=2)


@pytest.mark.oldest
def test_a_table_made_in_advance_loses_the_features_that_keep_rows(pppum, spark, sales):
    names = ["transaction", "item", "quantity", "Store name"]
    pyarrow.csv.write_csv(till.lines().rename_columns(names), "in.csv")
    features = "delta.enableChangeDataFeed = true, delta.dataSkippingStatsColumns = 'item'"
    spark.sql(f"CREATE TABLE ready (item string) USING delta TBLPROPERTIES ({features})")
    printed = pppum(f"sanitize --input in.csv {JOB} --output ready --output-format table --replace")
    assert "time travel" not in printed
    detail = spark.sql("DESCRIBE DETAIL ready").first()
    assert detail.properties["delta.enableChangeDataFeed"] == "false"
    assert spark.table("ready").columns == names
    log = till.snapshot(detail.location.removeprefix("file:") + "/_delta_log")
    assert log
    assert not any(b"apple" in content for content in log.values())


def test_lists_and_tables_that_spark_would_misread_are_refused(pppum, sales, lake):
    write("_secret.txt", "apple brandy")
    write("parts.txt/part-0", "apple brandy")
    write("parts.txt/part-1", "cress")
    job = f"sanitize --input sales {JOB} --output out"
    for name in ("_secret.txt", "parts.txt"):
        assert "not one file" in pppum(job, f"--sensitive {lake}/{name}", status=2)
    part = data_files("sales")[0]
    for source in (f"{lake}/{part}", "sales --input-format parquet"):
        assert "inside the Delta table" in pppum(job, "--input", source, status=2)


def test_one_store_under_two_schemes_overlaps():
    assert Location.of("s3://lake/sales").overlaps(Location.of("s3a://lake/sales/out"))
    assert not Location.of("s3://lake/sales").overlaps(Location.of("/lake/sales"))


def test_a_report_is_written_where_files_cannot_be_renamed(here, monkeypatch):
    def refuse(*paths):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(Path, "replace", refuse)
    write_private(Path("report.json"), "{}")
    assert (os.listdir(), report()) == (["report.json"], {})


def test_a_uri_serves_as_source_list_and_target(pppum, sales, lake):
    listed = JOB.replace("secret.txt", f"{lake}/secret.txt")
    job = f"sanitize --input {lake}/sales {listed} --output {lake}/out"
    # What a driver leaves that is killed before its first commit.
    Path("out/_delta_log").mkdir(parents=True)
    pq.write_table(till.lines(), "out/part-00000-orphan.parquet")
    assert "already exists" in pppum(job, "--replace", status=2)
    Path("out/_started").mkdir()
    pppum(job)
    till.check_release("out")
    assert not Path("out/part-00000-orphan.parquet").exists()
    assert "Up to date" in pppum(job)
    write("mine/notes.txt", "not a release")
    assert "already exists" in pppum(job, f"--output {lake}/mine --replace", status=2)


def test_text_files_behind_a_uri_become_a_folder_behind_one(pppum, sales, lake):
    Path("days").mkdir()
    pyarrow.csv.write_csv(till.lines()[:4], "days/first day.csv")
    pyarrow.csv.write_csv(till.lines()[4:], "days/second day.csv")
    pppum(f"sanitize --input {lake}/days {JOB} --output {lake}/out --output-format parquet")
    assert pq.read_table("out").num_rows == len(till.lines()) - 1


def test_no_file_of_a_release_holds_a_removed_row_a_secret_or_the_seed(spark, here):
    # The marks are the largest and smallest texts, which file statistics would record.
    marks = [f"{'!~'[k % 2]}mark-{'qwertyuiopasdf'[k]}" for k in range(len(till.lines()))]
    source = till.lines().append_column("note", pyarrow.array(marks))
    write_deltalake("sales", source)
    settings = Settings(
        input="sales", min_utility=4, hide_by="utility", margin="10%", seed="sesame-1234",
        method="mu-map", output="out", accept_leak="note",
    )  # fmt: skip
    sanitize(settings, sensitive=[till.SECRET], spark=spark)
    removed = set(marks) - {row[-1] for row in till.rows_of("out")}
    assert len(removed) > 1
    files = till.snapshot("out")
    assert any(path.suffix == ".json" for path in files)
    for path, content in files.items():
        text = content.decode("latin-1")
        if path.suffix == ".parquet":
            text += str(pq.read_table(path).to_pydict()) + str(pq.read_metadata(path).metadata)
        for secret in (*removed, "sesame", "apple brandy", '"apple", "brandy"', "sales", "pppum"):
            assert secret not in text, path


def test_a_receipt_answers_to_all_that_shapes_a_release_and_to_nothing_else():
    base, contents = Settings(min_utility=5), {"source": "id 1", "lists": [[["a"]], []]}
    issued = receipt.issue(material_of(base, contents))

    def matches(settings=base, **changes):
        return receipt.matches(issued, material_of(settings, contents | changes))

    assert matches(replace(base, min_utility="5", report="r.json", blocks=3, replace=True))
    assert not matches(source="id 2")
    assert not matches(lists=[[["b"]], []])
    shaping = {"max_period": 3, "seed": "x", "filter": "a", "max_mc": "1%", "drop": "c"}
    assert not any(matches(replace(base, **{name: value})) for name, value in shaping.items())
    assert issued != receipt.issue(material_of(base, contents))
    assert not receipt.matches(receipt.issue(None), None)


def test_a_stored_receipt_still_matches():
    settings = Settings(min_utility=5, transaction="a,b", margin="10%")
    stored = "release-1:81553d3038ade3569f4af244257be4d9ab1a15d61f452c5eed00dff4c65ee4f7"
    least_loss = replace(settings, method="least-loss")
    assert receipt.matches(stored, material_of(least_loss, {"source": "id 1"}))
    assert not receipt.matches(stored, material_of(settings, {"source": "id 1"}))


def test_dates_go_into_paths_table_names_and_filters():
    late = datetime(2026, 3, 1, 23, 30, tzinfo=timezone.utc)
    settings = Settings(output="a.r_{date}", report="{date}.json", filter="d < '{date}'")
    named = placeholders.with_date(replace(settings, timezone="Asia/Tokyo"), late)
    assert (named.output, named.report) == ("a.r_2026-03-02", ("2026-03-02.json",))
    named = placeholders.with_date(replace(settings, output_format="table"), late)
    assert (named.output, named.filter) == ("a.r_2026_03_01", "d < '2026-03-01'")
    with pytest.raises(InputError, match="needs a Delta table"):
        placeholders.with_version(Settings(output="v{version}"), None)


def test_a_filter_that_moves_with_the_clock_is_never_up_to_date():
    assert Source("t", filter="day > date_sub(current_date(), 7)").filter_changes
    assert Source("t", filter="at < NOW ()").filter_changes
    assert Source("t", filter="store IN (TABLE allowed)").filter_changes
    assert Source("t", filter='day >= date "yesterday"').filter_changes
    assert not Source("t", filter="brand = 'snow' AND selected").filter_changes


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--output o --purge", "give both"),
        ("--output o.csv --replace", "needs a Delta table"),
        ("--output o --runs sales", "overlaps"),
        ("--output o --runs o/runs", "overlaps"),
        ("--output o --scratch sales/", "overlaps"),
        ("--output o --scratch s3://bucket/tmp", "Write s3a://"),
        ("--output o --filter shop=1", "--filter must be"),
        ("--output o --input-version 7", "7"),
    ],
)
def test_bad_schedule_options_are_explained(pppum, sales, options, complaint):
    assert complaint in pppum("sanitize --input sales", JOB, options, status=2)
    assert sorted(os.listdir()) == ["sales", "secret.txt"]


def test_the_job_entry_point_returns_or_raises_and_names_no_secret(spark, sales, monkeypatch):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["pppum-job", *arguments])
        return cli.job()

    assert run("--version") is None
    with pytest.raises(InputError, match="--input is needed"):
        run("sanitize")
    with pytest.raises(InputError, match="both sensitive and protected") as raised:
        run("sanitize", "--input=sales", *JOB.split(), "--protect=secret.txt", "--dry-run")
    assert "apple" not in str(raised.value)


def test_the_bundle_calls_the_wheel_with_valid_settings():
    bundle = yaml.safe_load((ROOT / "conf/databricks/databricks.yml").read_text())
    (job,) = bundle["resources"]["jobs"].values()
    task = job["tasks"][0]["python_wheel_task"]
    assert f'{task["entry_point"]} = "pppum_spark.cli:job"' in (ROOT / "pyproject.toml").read_text()
    assert (job["max_concurrent_runs"], "schedule" in job) == (1, True)
    words = json.dumps(task["parameters"]).replace(
        "${workspace.file_path}", str(ROOT / "conf/databricks")
    )
    for name, variable in bundle["variables"].items():
        words = words.replace(f"${{var.{name}}}", variable["default"])
    with showing_log() as console:
        command, settings = cli.read_invocation(json.loads(words), console, "json")
    assert (command, settings.output_format) == ("sanitize", "table")


def test_every_option_belongs_to_a_command():
    offered = {group for command in COMMANDS.values() for group in command.groups}
    assert {OPTIONS[option.name].group for option in fields(Settings)} == offered
