"""spark-submit on a standalone cluster, whose Python has the wheel and not the checkout."""

import json
import os
from pathlib import Path

import cafes
import deliveries
import pandas as pd
import pytest
import store
import till
from helpers import report
from processes import (
    ROOT,
    built_wheel,
    environment,
    python_with,
    python_with_our_dependencies,
    run,
    standalone_cluster,
    submit,
)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return built_wheel(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    return python_with(wheel, tmp_path_factory.mktemp("installed"))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with standalone_cluster(tmp_path_factory.mktemp("cluster")) as master:
        yield [*submit(**{"spark.scheduler.minRegisteredResourcesRatio": 1}), "--master", master]


def test_a_release_of_moves_survives_an_executor_that_dies(cluster, installed, here):
    sold = store.sales()
    deliveries.arrive(sold)
    source = till.snapshot("sales")
    job = f"{store.JOB.removeprefix('sanitize')} --input sales --method move --max-driver-cells 40"
    troubled = [Path(__file__).with_name("troubled.py"), ROOT / "jobs/sanitize.py"]
    env = environment(installed, KILL_EXECUTOR=here / "killed")
    printed = run([*cluster, *troubled, job, "--output out"], here / "log", env)
    assert "Lost executor" in printed
    assert Path("killed").read_text().startswith(str(installed.parents[1]))
    assert "on one executor" in printed
    release = deliveries.rows_of()
    assert store.worth(release) < 300 <= store.worth(sold)
    assert set(zip(release.bill, release.good)) - set(zip(sold.bill, sold.good))
    assert (till.snapshot("sales"), os.listdir("spark-warehouse")) == (source, [])


def test_the_default_job_takes_every_distributed_path(cluster, installed, here):
    sales = cafes.sales()
    job = [ROOT / "jobs/sanitize.py", cafes.save(sales), cafes.SMALL_BUDGETS, "--output out.csv"]
    printed = run([*cluster, *job], here / "log", environment(installed))
    cafes.check_distributed_release(printed, sales, pd.read_csv("out.csv"))


def test_evaluate_hands_its_status_to_spark_submit(cluster, installed, here):
    Path("in.txt").write_text(till.BASKETS)
    job = "--input in.txt --min-utility 17 --sensitive-items b --sanitized in.txt"
    job += " --report report.json"
    run([*cluster, ROOT / "jobs/evaluate.py", job], here / "log", environment(installed), status=3)
    assert report()["metrics"]["not_hidden"] == 1


def test_the_wheel_can_be_shipped_with_the_job(cluster, wheel, sales, here):
    python, _ = python_with_our_dependencies(here / "bare")
    Path("pppum.zip").write_bytes(wheel.read_bytes())
    Path("in.txt").write_text(till.BASKETS)
    job = [ROOT / "jobs/mine.py", "--input in.txt --min-utility 17 --output phuis.jsonl"]
    run([*cluster, "--py-files pppum.zip", *job], here / "log", environment(python))
    assert json.loads(Path("phuis.jsonl").read_text())["items"] == ["a", "b"]
