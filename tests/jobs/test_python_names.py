"""What a notebook and a scheduler use: the lists, results, places, errors, labels and JSON."""

import json
import uuid
from dataclasses import replace
from pathlib import Path

import deliveries
import pandas as pd
import polars as pl
import pytest
import store
from helpers import write

import pppum_spark as pppum
from pppum_spark.spark.mining import tid_lists
from pppum_spark.spark.reading import group

COLUMNS = pppum.Settings(
    transaction="bill", order="at", item="good", quantity="n", unit_price="each"
)
JOB = replace(COLUMNS, min_utility=300, method="mu-map")
NIGHT = replace(JOB, input="sales", min_utility=100, window=20, append=True, state="state")
SECRETS = [list(deliveries.SECRET)]


@pytest.fixture
def schema(spark, here):
    name = f"s{uuid.uuid4().hex}"
    spark.sql(f"CREATE SCHEMA {name} LOCATION '{here / 'warehouse'}'")
    return name


def counting_lines(unit):
    """With each line's position and value."""
    sold = store.sales().query("n > 0")
    first = sold.groupby("bill")["at"].transform("min")
    if unit == "day":
        position = (first.dt.normalize() - first.min().normalize()).dt.days + 1
    else:
        position = pd.Series(list(zip(first, sold.bill)), sold.index).rank(method="dense")
    return sold.assign(position=position.astype(int), value=sold.n * sold.each)


@pytest.mark.parametrize("unit", ["transaction", "day"])
def test_the_lists_are_those_of_a_plain_count(spark, unit, monkeypatch):
    monkeypatch.setattr(group, "LINES_PER_CHUNK", 40)
    monkeypatch.setattr(tid_lists, "_LINES_PER_TASK", 50)
    sold = counting_lines(unit)
    settings = replace(COLUMNS, period_unit=unit)
    lists = {row["item"]: row for row in pppum.tid_lists(settings, store.sales()).collect()}
    assert set(lists) == set(sold.good)
    for good, own in sold.groupby("good"):
        positions = sorted(set(own.position))
        gaps = pd.Series([0, *positions, sold.position.max()]).diff()
        row = lists[good]
        assert (row.positions, row.support, row.max_period) == (
            positions,
            len(positions),
            gaps.max(),
        )
        assert float(row.utility) == pytest.approx(own.value.sum())

    sisl, sil = (x.toPandas() for x in pppum.sensitive_lists(settings, store.sales(), SECRETS))
    held = sold[sold.good.isin(deliveries.SECRET)]
    held = held[held.groupby("bill").good.transform("nunique") == 2]
    baskets = held.groupby("bill").agg({"position": "first", "value": "sum"}).round(2)
    assert sorted(zip(sisl.position, sisl.utility.astype(float))) == sorted(
        map(tuple, baskets.values)
    )
    assert sil.groupby("item").quantity.sum().to_dict() == held.groupby("good").n.sum().to_dict()
    assert all(row.max_period == lists[row.item].max_period for row in sil.itertuples())


def test_sensitive_lists_needs_secrets(spark):
    with pytest.raises(pppum.InputError, match="Name the secrets"):
        pppum.sensitive_lists(COLUMNS, store.sales())


def test_a_night_has_its_status_its_delivery_and_its_own_version(spark, here):
    job = replace(NIGHT, output="out")
    deliveries.arrive(deliveries.bills(1, 30))
    first = pppum.sanitize(job, sensitive=SECRETS)
    deliveries.arrive(deliveries.bills(31, 50))
    second = pppum.sanitize(job, sensitive=SECRETS)
    third = pppum.sanitize(job, sensitive=SECRETS)

    def bills(frame):
        return {row.bill for row in frame.collect()}

    assert [x.status for x in (first, second, third)] == ["published", "published", "up-to-date"]
    assert bills(first.release) == bills(first.delivery) == set(range(1, 31))
    assert bills(second.delivery) == set(range(31, 51))
    assert (bills(third.delivery), bills(third.release)) == (set(), set(range(1, 51)))


def test_a_name_in_a_schema_is_a_table_and_any_other_a_folder(spark, schema, caplog):
    dated = replace(JOB, output=f"{schema}.lines_{{date}}", date="2026-02-20")
    pppum.sanitize(dated, store.sales(), SECRETS)
    assert spark.catalog.tableExists(f"{schema}.lines_2026_02_20")
    pppum.sanitize(replace(JOB, output="release.v2"), store.sales(), SECRETS)
    assert {path.name for path in Path().iterdir()} == {"warehouse", "release.v2"}
    assert "no schema release" in caplog.text


@pytest.mark.parametrize("option", ["output", "state", "runs", "scratch"])
def test_each_place_is_checked_before_any_work(spark, lake, option, caplog):
    deliveries.arrive(deliveries.bills(1, 30))
    write("file", "")
    job = replace(NIGHT, output="out")
    in_no_schema = {option: "absent" if option == "scratch" else "absent.lines"}
    if option == "output":
        in_no_schema["output_format"] = "table"
    with pytest.raises(pppum.InputError, match="no schema absent"):
        pppum.sanitize(replace(job, **in_no_schema), sensitive=SECRETS)
    for under_a_file in ("file/below", f"{lake}/file/below"):
        with pytest.raises(pppum.InputError, match="cannot be written"):
            pppum.sanitize(replace(job, **{option: under_a_file}), sensitive=SECRETS)
    assert {path.name for path in Path().iterdir()} == {"sales", "secret.txt", "file"}


def test_a_failure_of_spark_is_our_error_with_its_cause(spark, here):
    deliveries.arrive(deliveries.bills(1, 30))
    next(Path("sales").glob("*.parquet")).unlink()
    with pytest.raises(pppum.PppumError) as raised:
        pppum.mine(JOB, "sales")
    assert raised.value.exit_status == 1
    assert raised.value.__cause__


def test_polars_frames_serve_as_sales_and_as_products(spark):
    sales = store.sales()
    products = pl.DataFrame({"good": sorted(set(sales.good))})
    products = products.with_columns(is_ale=pl.col("good") == "ale")
    shuffling = replace(COLUMNS, shuffle="is_ale", move_within="all")
    release = pppum.sanitize(shuffling, pl.from_pandas(sales), products=products).release.toPandas()

    def bills(table, good):
        return set(table.bill[table.good == good])

    assert bills(release, "ale") != bills(sales, "ale")
    assert bills(release, "brie") == bills(sales, "brie")


def test_a_comparison_has_a_table(spark):
    comparison = pppum.compare(replace(JOB, methods=["mu-map", "smse"]), store.sales(), SECRETS)
    assert list(comparison.table.method) == ["mu-map", "smse"]
    assert list(comparison.table.not_hidden) == [0, 0]


def test_each_spark_job_names_its_run_and_stage(spark):
    context = spark.sparkContext
    context.setJobGroup(name := uuid.uuid4().hex, "the caller's")
    try:
        run_id = pppum.sanitize(JOB, store.sales(), SECRETS).report["run_id"]
        assert context.getLocalProperty("spark.job.description") == "the caller's"
    finally:
        for key in ("spark.jobGroup.id", "spark.job.description"):
            context.setLocalProperty(key, None)
    jobs = context._jsc.sc().statusStore()
    ids = context.statusTracker().getJobIdsForGroup(name)
    labels = {jobs.job(number).description().get() for number in ids}
    assert all(run_id in label for label in labels), labels
    assert {f"pppum {run_id} {stage}" for stage in ("read", "mine", "verify")} <= labels


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("sanitize --method mu-map --sensitive secret.txt --output out.csv --report r.json", 0),
        ("evaluate --sensitive secret.txt --sanitized in.csv", 3),
        ("compare --methods mu-map --sensitive secret.txt", 0),
        ("mine --output found.csv", 0),
        ("profile", 0),
    ],
)
def test_with_a_json_log_every_line_is_json(sail, here, command, status):
    store.sales().to_csv("in.csv", index=False)
    write("secret.txt", "ale brie")
    job = f"--input in.csv {store.COLUMNS} --min-utility 300 --log-format json"
    lines = [json.loads(line) for line in sail(command, job, status=status).splitlines()]
    (summary,) = [line for line in lines if line["event"] == "summary"]
    assert summary["run_id"]
    assert summary["message"]


def test_profile_saves_the_job_that_it_was_given(sail, here):
    store.sales().to_csv("in-2026-02-20.csv", index=False)
    given = replace(COLUMNS, input="in-{date}.csv", date="2026-02-20", method="move", max_lift=2)
    given = replace(given, view=[{"min-utility": 50}], seed="hush", report="{date}.json")
    given.save("given.yaml")
    for number, recommend in enumerate(("", "--recommend")):
        printed = sail("profile --config given.yaml", recommend, f"--save-config {number}.yaml")
        saved = pppum.Settings.from_file(f"{number}.yaml")
        advice = {"min_utility": None, "max_period": None, "portable": False, "engine": "spark"}
        assert replace(saved, **advice) == replace(given, date=None)
        assert "hush" not in printed
