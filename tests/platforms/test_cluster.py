"""spark-submit on a standalone cluster, whose Python has the wheel and not the checkout."""

import json
import os
import site
import subprocess
import sys
import venv
from contextlib import ExitStack
from pathlib import Path

import pytest
import till
from helpers import report
from processes import ROOT, SPARK_HOME, environment, free_port, run, started, submit, wait_for


def python_with_our_dependencies(folder):
    """A path in a .pth file does not bring that folder's own .pth files, so no checkout."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    return folder / "bin" / "python", packages


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    python, packages = python_with_our_dependencies(tmp_path_factory.mktemp("installed"))
    command = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", packages, wheel]
    subprocess.run(command, check=True, capture_output=True)
    return python


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("cluster"), free_port()
    master = f"spark://127.0.0.1:{port}"
    env = environment(SPARK_MASTER_OPTS="-Dspark.master.rest.enabled=false")

    def daemon(name, kind, *arguments, ready):
        command = [SPARK_HOME / "bin/spark-class", f"org.apache.spark.deploy.{kind}"]
        command += ["--host", "127.0.0.1", "--webui-port", free_port(), *arguments]
        process = stack.enter_context(started(command, folder / f"{name}.log", env, folder))
        wait_for(ready, folder / f"{name}.log", process)

    with ExitStack() as stack:
        daemon("master", "master.Master", "--port", port, ready="ALIVE")
        for name in ("one", "two"):
            size = ["--cores", 1, "--memory", "1g", "--work-dir", folder / name]
            daemon(name, "worker.Worker", *size, master, ready="Successfully registered")
        yield [*submit(**{"spark.scheduler.minRegisteredResourcesRatio": 1}), "--master", master]


def test_a_release_survives_an_executor_that_dies_in_the_search(cluster, installed, sales, here):
    source, job = till.snapshot("sales"), f"--input sales {till.JOB}"
    troubled = [Path(__file__).with_name("troubled.py"), ROOT / "jobs/sanitize.py"]
    env = environment(installed, KILL_EXECUTOR=here / "killed")
    printed = run([*cluster, *troubled, job, "--output out"], here / "log", env)
    assert "Lost executor" in printed
    assert Path("killed").read_text().startswith(str(installed.parents[1]))
    till.check_release("out")
    assert (till.snapshot("sales"), os.listdir("spark-warehouse")) == (source, [])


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
