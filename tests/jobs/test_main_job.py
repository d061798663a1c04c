"""The whole job in a caller's session, whatever that session's settings are."""

from decimal import Decimal
from functools import partial

import naive
import pytest
from deltalake import DeltaTable, write_deltalake
from pyspark.sql import functions as F

from pppum_spark import Settings, sanitize
from pppum_spark.demo.shop import Shop
from testbed.in_memory import thresholds_of

SECRETS = [("Lager", "Nappies"), ("Steak", "Red wine")]


def phuis(lines):
    baskets = {}
    for line in sorted(lines, key=lambda line: line["receipt"]):
        cents = int(Decimal(str(line["unit_price"])) * 100) * line["quantity"]
        baskets.setdefault(line["receipt"], []).append((line["product"], line["quantity"], cents))
    rows = list(baskets.values())
    return lambda itemset: naive.mine(
        [[line for line in row if line[0] in itemset] for row in rows],
        thresholds_of("25000 0 100 0 999"),
    )


def state_of(spark):
    cached = spark._jsparkSession.sharedState().cacheManager().isEmpty()
    settings = dict(spark.sql("SET").collect())
    settings.pop("spark.databricks.delta.lastCommitVersionInSession", None)  # Delta's own note.
    return settings, spark.catalog.listTables(), cached


@pytest.mark.oldest
@pytest.mark.parametrize(
    ("ansi", "method"),
    [pytest.param("true", "least-loss", marks=pytest.mark.main), ("false", "mu-map")],
)
def test_the_job_hides_and_leaves_the_session_as_it_was(spark, here, request, ansi, method):
    chosen = {
        "spark.sql.ansi.enabled": ansi,
        "spark.sql.adaptive.enabled": "true",
        "spark.sql.session.timeZone": "Pacific/Auckland",
    }
    for name, value in chosen.items():
        request.addfinalizer(partial(spark.conf.set, name, spark.conf.get(name)))
        spark.conf.set(name, value)
    source = Shop(baskets=400).lines(0, 400)
    write_deltalake("sales", source)
    settings = Settings(
        input="sales", transaction="receipt", order="sold_at", item="product", quantity="quantity",
        unit_price="unit_price", min_utility=250, max_period=100, method=method, output="out",
        report="report.html",
    )  # fmt: skip
    before = state_of(spark)
    result = sanitize(settings, sensitive=SECRETS, spark=spark)
    assert state_of(spark) == before
    release = DeltaTable("out").to_pyarrow_dataset().to_table()
    assert result.release.agg(F.sum("quantity")).first()[0] == sum(release["quantity"].to_pylist())
    for secret in SECRETS:
        assert secret in phuis(source.to_pylist())(secret)
        assert secret not in phuis(release.to_pylist())(secret)
    assert result.metrics["dus"] > 95
    assert result.verified
    verdict = f"none of the {len(SECRETS)} sensitive itemsets can be mined"
    assert verdict in (here / "report.html").read_text()
