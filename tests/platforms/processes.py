"""Real Spark processes on loopback. Each leads a process group, which ends with it."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections import UserString
from contextlib import contextmanager, suppress
from pathlib import Path

import pyspark

from pppum_spark.spark.engine.jars import delta_jars
from pppum_spark.spark.engine.session import DELTA_SETTINGS

ROOT = Path(__file__).parents[2]
SPARK_HOME = Path(pyspark.__file__).parent
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData"


class Word(UserString):
    """An argument that may hold blanks."""


def environment(python=sys.executable, **more):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "PYSPARK"))}
    own = {"SPARK_HOME": SPARK_HOME, "SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": python}
    own["SPARK_DAEMON_JAVA_OPTS"] = QUICK_JVM
    return inherited | {name: str(value) for name, value in (own | more).items()}


def submit(**settings):
    jars = os.pathsep.join(map(str, delta_jars(os.environ.get("PPPUM_DELTA_JARS"))))
    settings |= DELTA_SETTINGS | {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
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
        assert process.wait(400) == status, log.read_text()[-5000:]
    return log.read_text()
