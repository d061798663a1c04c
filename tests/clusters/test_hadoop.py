"""Data on HDFS, and the environment shipped as an archive: to YARN, and to workers that cannot see
the driver's disk.
"""

import json
import re
import subprocess
import sys
import venv
from pathlib import Path
from typing import NamedTuple

import pytest
import till
from deltalake import DeltaTable
from helpers import report, write
from processes import (
    QUICK_JVM,
    ROOT,
    SPARK_HOME,
    built_wheel,
    environment,
    python_with_our_dependencies,
    run,
    standalone_cluster,
    started,
    submit,
    wait_for,
)

from pppum_spark.engine import jars
from pppum_spark.system.cache import cache_folder

HADOOP = next(SPARK_HOME.glob("jars/hadoop-client-api-*")).stem.rpartition("-")[2]
ARTIFACTS = [
    ("org/apache/hadoop", "hadoop-client-minicluster", HADOOP),
    ("org/junit/jupiter", "junit-jupiter-api", "5.13.3"),
    ("org/opentest4j", "opentest4j", "1.3.0"),
    ("org/mockito", "mockito-core", "4.11.0"),
    ("org/bouncycastle", "bcprov-jdk18on", "1.82"),
    ("org/bouncycastle", "bcpkix-jdk18on", "1.82"),
    ("org/bouncycastle", "bcutil-jdk18on", "1.82"),
]
SANITIZE, SHIPPED = ROOT / "jobs/sanitize.py", "./env/bin/python"


class Hadoop(NamedTuple):
    uri: str
    settings: Path

    def shell(self, *words):
        command = ["java", *QUICK_JVM.split(), "-cp", f"{self.settings}:{SPARK_HOME}/jars/*"]
        command += ["org.apache.hadoop.fs.FsShell", *words]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@pytest.fixture(scope="module")
def hadoop(tmp_path_factory):
    folder, library = tmp_path_factory.mktemp("hadoop"), cache_folder() / f"minicluster-{HADOOP}"
    for group, name, version in ARTIFACTS:
        if not (jar := library / f"{name}-{version}.jar").exists():
            write(jar, jars._get(f"{jars.MAVEN_CENTRAL}/{group}/{name}/{version}/{jar.name}"))
    (settings := folder / "settings").mkdir()
    command = ["java", *QUICK_JVM.split(), "--add-opens=java.base/java.lang=ALL-UNNAMED"]
    command += [
        "-cp",
        f"{library}/*:{SPARK_HOME}/jars/*",
        Path(__file__).with_name("MiniCluster.java"),
    ]
    env = environment(PYTHONPATH="")  # YARN's containers must not find the checkout.
    with started([*command, settings], folder / "log", env, folder) as process:
        wait_for("Ready at", folder / "log", process)
        yield Hadoop(re.search(r"Ready at (\S+)", (folder / "log").read_text())[1], settings)


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    """The driver's Python, and its environment as an archive."""
    folder = tmp_path_factory.mktemp("packed")
    venv.create(folder / "env", symlinks=True, with_pip=True)
    python = folder / "env/bin/python"
    wanted = [built_wheel(folder), "psutil"]  # With psutil, a worker finds its executor to kill.
    subprocess.run([python, "-m", "pip", "install", "--quiet", *wanted], check=True)
    pack = [sys.executable, "-m", "venv_pack", "-p", folder / "env", "-o", folder / "env.tar.gz"]
    subprocess.run([*pack, "--quiet", "--compress-level", "1"], check=True)
    return python, f"{folder}/env.tar.gz#env"


@pytest.fixture
def lake(hadoop, sales, here):
    """A folder on HDFS with the source, the list and a job file."""
    folder = f"{hadoop.uri}/{here.name}"
    places = {"input": "sales", "sensitive": "secret.txt", "output": "out", "runs": "runs"}
    job = {k: f"{folder}/{v}" for k, v in (places | {"report": "report.json"}).items()}
    write("job.yaml", json.dumps(job | {"min-utility": 12, "max-period": 3, "method": "mu-map"}))
    hadoop.shell("-put", here, folder)
    return folder


def check_published(hadoop, lake):
    hadoop.shell("-get", *(f"{lake}/{name}" for name in ("out", "runs", "report.json")), ".")
    till.check_release("out")
    assert report()["published"]
    assert "published" in DeltaTable("runs").to_pandas().status.tolist()


@pytest.mark.parametrize("mode", ["client", "cluster"])
def test_yarn(hadoop, packed, lake, here, mode):
    (python, archive), settings = packed, {"spark.yarn.maxAppAttempts": 1}
    for side in ("yarn.appMasterEnv", "executorEnv"):
        settings[f"spark.{side}.SPARK_LOCAL_IP"] = "127.0.0.1"
        settings[f"spark.{side}.PPPUM_CACHE"] = cache_folder()
    settings |= {"spark.yarn.jars": f"local:{SPARK_HOME}/jars/*", "spark.executor.instances": 1}
    env = environment(SHIPPED, HADOOP_CONF_DIR=hadoop.settings)
    if mode == "client":
        env["PYSPARK_DRIVER_PYTHON"] = str(python)
    command = [*submit(**settings), f"--master yarn --deploy-mode {mode} --archives {archive}"]
    run([*command, SANITIZE, f"--config {lake}/job.yaml"], here / "log", env)
    check_published(hadoop, lake)
    assert "pppum_scratch" not in hadoop.shell("-ls", ".pppum")


@pytest.fixture
def apart(here, tmp_path_factory):
    """A cluster whose workers find an empty disk in place of the driver's folder."""
    if subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("a mount namespace needs root")
    hide = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', here]
    with standalone_cluster(tmp_path_factory.mktemp("cluster"), hide) as master:
        yield f"--master {master}"


def test_what_is_wrong_with_the_workers_shows_before_any_work(apart, packed, lake, here):
    (python, archive), job = packed, [SANITIZE, f"--config {lake}/job.yaml"]
    env = environment(SHIPPED, PYSPARK_DRIVER_PYTHON=python)
    bare, _ = python_with_our_dependencies(here.with_name("bare"))
    for options, own, complaint in [
        ("", env, "cannot see the scratch folder"),
        ("--input sales", env, "cannot see --input"),
        ("", env | {"PYSPARK_PYTHON": str(bare)}, "lacks pppum_spark"),
    ]:
        command = [*submit(), apart, "--archives", archive, *job, options]
        printed = run(command, here / "log", own, status=2)
        assert complaint in printed
        assert "6 transactions" not in printed


def test_a_release_while_executors_come_and_go(apart, hadoop, packed, lake, here, tmp_path_factory):
    (python, archive), mark = packed, tmp_path_factory.mktemp("shared") / "killed"
    names = ["enabled", "shuffleTracking.enabled"]
    settings = {f"spark.dynamicAllocation.{name}": "true" for name in names}
    settings["spark.dynamicAllocation.executorIdleTimeout"] = "5s"
    command = [*submit(**settings), apart, "--archives", archive]
    command += [ROOT / "tests/platforms/troubled.py", SANITIZE, f"--config {lake}/job.yaml"]
    env = environment(SHIPPED, PYSPARK_DRIVER_PYTHON=python, KILL_EXECUTOR=mark)
    assert "Lost executor" in run([*command, f"--scratch {lake}/work"], here / "log", env)
    assert not mark.read_text().startswith(str(python.parents[1]))
    check_published(hadoop, lake)
    assert hadoop.shell("-ls", f"{lake}/work") == ""
