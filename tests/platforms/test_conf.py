"""Every file in conf/ runs as it is written, but for its places."""

import json
import uuid
from pathlib import Path

import cafes
import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake
from helpers import write
from processes import ROOT, environment, run, submit

CONF = ROOT / "conf"
TESTED = {"baskets.yaml", "catalog_by_day.yaml", "nightly.yaml", "sales_csv.yaml", "spark.conf"}
TESTED |= {"databricks.yml", "job.yaml"}


def moved_here(name, **places):
    text = (CONF / name).read_text()
    for theirs, ours in places.items():
        assert theirs in text
        text = text.replace(theirs, ours)
    write("sensitive.txt", "mocha scone")
    return write("job.yaml", text)


def lines():
    """The cafes, where each bill also has a dear and rare gift. Few pairs then reach 0.5%."""
    sales = cafes.sales()
    gifts = sales.drop_duplicates("bill").assign(n=1, each=90)
    sales = pd.concat([sales, gifts.assign(good="gift" + (gifts.bill % 701).astype(str))])
    sales = sales.sample(frac=1, random_state=0).sort_values("bill", kind="stable")
    columns = {
        "store": sales.shop,
        "receipt": sales.bill,
        "sold_at": sales["at"],
        "sku": sales.good,
    }
    table = pd.DataFrame(columns | {"units": sales.n, "line_total": sales.n * sales.each})
    table["sold_at"] = table.sold_at.dt.tz_localize("UTC").dt.as_unit("us")
    return table.reset_index(drop=True)


def check_hidden(release, source):
    def as_cafes(table):
        return table.rename(columns={"receipt": "bill", "sku": "good", "units": "n"})

    assert cafes.lift(as_cafes(release)) < cafes.lift(as_cafes(source)) / 2


@pytest.fixture
def schema(spark, here):
    """It has the source, as `lines`."""
    name = f"conf{uuid.uuid4().hex}"
    spark.sql(f"CREATE SCHEMA {name} LOCATION '{here / 'warehouse'}'")
    spark.createDataFrame(lines()).write.format("delta").saveAsTable(f"{name}.lines")
    return name


def test_no_file_is_left_out():
    assert {path.name for path in CONF.rglob("*") if path.is_file()} == TESTED


def test_the_papers_protocol(sail, here):
    write("baskets.txt", "a:9 b:9\nc:1 a:9 b:9\n" * 3)
    write("prices.txt", "a 3\nb 3\nc 1\n")
    write("sensitive.txt", "a b")
    assert "Verified" in sail("sanitize --config", CONF / "baskets.yaml")
    assert len(Path("sanitized.txt").read_text().splitlines()) == 6


def test_a_folder_of_invoices(sail, here):
    source = cafes.sales().drop(columns=["shop", "card"])
    names = ["InvoiceNo", "InvoiceDate", "StockCode", "Quantity", "UnitPrice"]
    invoices = source.assign(each=source.each * 10).set_axis(names, axis=1)
    write("sales/all.csv", invoices.to_csv(index=False))
    assert "Verified" in sail("sanitize --config", moved_here("sales_csv.yaml"))
    release = DeltaTable("release").to_pandas().set_axis(source.columns, axis=1)
    assert cafes.lift(release) < cafes.lift(source) / 2


def test_catalog_tables(on_spark, spark, schema):
    places = {"shop.sales.lines": f"{schema}.lines", "shop.shared.lines": f"{schema}.shared"}
    assert "Verified" in on_spark("sanitize --config", moved_here("catalog_by_day.yaml", **places))
    check_hidden(spark.table(f"{schema}.shared").toPandas(), lines())


def test_the_bundles_job(on_spark, spark, schema):
    places = f"--input {schema}.lines --output {schema}.shared --sensitive sensitive.txt"
    private = f"--scratch {schema} --state {schema}.state --runs {schema}.runs"
    on_spark("sanitize --config", moved_here("databricks/job.yaml"), places, private)
    check_hidden(spark.table(f"{schema}.shared").toPandas(), lines())
    assert spark.table(f"{schema}.runs").first().status == "published"


@pytest.mark.long
def test_two_nights_under_spark_submit(here):
    source = lines()
    write_deltalake("lake/sales/lines", pa.Table.from_pandas(source))
    places = {"s3a://": f"{here}/", "/etc/pppum": str(here), "/var/lib/pppum": f"{here}/reports"}
    job = [ROOT / "jobs/sanitize.py", "--config", moved_here("nightly.yaml", **places)]
    spark = [*submit(), "--master local[2] --properties-file", CONF / "spark.conf"]

    sizes = []
    for day in ("2025-05-02", "2025-06-02"):
        printed = run([*spark, *job, "--date", day], here / "log", environment()).splitlines()
        ours = [json.loads(line) for line in printed if line.startswith("{")]
        assert (ours[-1]["event"], ours[-1]["status"]) == ("summary", "published")
        assert sum(" INFO " in line for line in printed) < 30
        assert Path(f"reports/{day}.json").exists()
        release = DeltaTable("shared/lines").to_pandas()
        sizes.append(len(release))
    assert 0 < sizes[0] < sizes[1]
    check_hidden(release, source)
    assert list(DeltaTable("private/pppum/runs").to_pandas().status) == ["published"] * 2
