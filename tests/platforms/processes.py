"""Real Spark processes on loopback. Each leads a process group, which ends with it."""

import io
import multiprocessing
import os
import signal
import site
import socket
import subprocess
import sys
import time
import venv
from collections import UserString
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import pyspark
from helpers import words_of

from pppum_spark.cli import main
from pppum_spark.engine.jars import delta_jars
from pppum_spark.engine.session import DELTA_SETTINGS

ROOT = Path(__file__).parents[2]
SPARK_HOME = Path(pyspark.__file__).parent
TROUBLED = [Path(sys.executable), Path(__file__).with_name("troubled.py")]
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData"


class Word(UserString):
    """An argument that may hold blanks."""


def environment(python=sys.executable, **more):
    """This Python imports this checkout. Any other has only what is installed in it."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "PYSPARK"))}
    own = {"SPARK_HOME": SPARK_HOME, "SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": python}
    own["SPARK_DAEMON_JAVA_OPTS"] = QUICK_JVM
    if python == sys.executable:
        own["PYTHONPATH"] = ROOT
    return inherited | {name: str(value) for name, value in (own | more).items()}


def submit(**settings):
    jars = os.pathsep.join(map(str, delta_jars(os.environ.get("PPPUM_DELTA_JARS"))))
    settings |= DELTA_SETTINGS | {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.codegen.cache.maxEntries": 5000,
        "spark.sql.shuffle.partitions": 2,
        "spark.sql.sources.parallelPartitionDiscovery.parallelism": 2,
        "spark.databricks.delta.snapshotPartitions": 1,
    }
    for side in ("driver", "executor"):
        settings[f"spark.{side}.extraClassPath"] = jars
        settings[f"spark.{side}.extraJavaOptions"] = QUICK_JVM
    options = [word for pair in settings.items() for word in ("--conf", "{}={}".format(*pair))]
    return [SPARK_HOME / "bin" / "spark-submit", *map(Word, options)]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def started(command, log, env, cwd=None):
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=subprocess.STDOUT,
            env=env,
            cwd=cwd,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(text, log, process):
    deadline = time.monotonic() + 120
    while text not in log.read_text():
        assert process.poll() is None and time.monotonic() < deadline, log.read_text()[-3000:]
        time.sleep(0.2)


def run(command, log, env, status=0):
    words = [w for part in command for w in (part.split() if isinstance(part, str) else [part])]
    with started(words, log, env) as process:
        assert process.wait(900) == status, log.read_text()[-5000:]
    return log.read_text()


def _set(variables):
    os.environ.update(variables)


def _command(words, folder):
    os.chdir(folder)
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
        return main(words), printed.getvalue()


@contextmanager
def another_process(*always, **variables):
    """Yields a function that runs command lines there, so that they share a session."""

    def pppum(*arguments, status=0):
        words = words_of(*arguments, *always)
        returned, printed = pool.submit(_command, words, Path.cwd()).result(900)
        assert returned == status, printed
        assert "Traceback" not in printed
        return printed

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _set, [variables]) as pool:
        yield pppum


@contextmanager
def connect_server(folder, warehouse):
    """Yields its address."""
    port = free_port()
    settings = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.sql.warehouse.dir": warehouse,
    }
    server = "org.apache.spark.sql.connect.service.SparkConnectServer"
    command = [*submit(**settings), "--master", "local[2]", "--class", server, "spark-internal"]
    with started(command, folder / "log", environment(), folder) as process:
        wait_for("Spark Connect server started", folder / "log", process)
        yield f"sc://127.0.0.1:{port}"


def python_with_our_dependencies(folder):
    """A path in a .pth file does not bring that folder's own .pth files, so no checkout."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    return folder / "bin" / "python", packages


def built_wheel(folder):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def python_with(wheel, folder):
    python, packages = python_with_our_dependencies(folder)
    command = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", packages, wheel]
    subprocess.run(command, check=True, capture_output=True)
    return python


@contextmanager
def standalone_cluster(folder, before_worker=()):
    """Yields the master's address. `before_worker` is a command that then starts each worker."""
    port = free_port()
    # Executors inherit it, and must not find the checkout.
    env = environment(PYTHONPATH="", SPARK_MASTER_OPTS="-Dspark.master.rest.enabled=false")
    master = f"spark://127.0.0.1:{port}"

    def daemon(name, kind, *arguments, ready, before=()):
        command = [*before, SPARK_HOME / "bin/spark-class", f"org.apache.spark.deploy.{kind}"]
        command += ["--host", "127.0.0.1", "--webui-port", free_port(), *arguments]
        process = stack.enter_context(started(command, folder / f"{name}.log", env, folder))
        wait_for(ready, folder / f"{name}.log", process)

    with ExitStack() as stack:
        daemon("master", "master.Master", "--port", port, ready="ALIVE")
        for name in ("one", "two"):
            size = ["--cores", 1, "--memory", "1g", "--work-dir", folder / name, master]
            daemon(
                name, "worker.Worker", *size, ready="Successfully registered", before=before_worker
            )
        yield master
