"""The Spark session: the caller's if there is one, or else an embedded local one."""

import atexit
import importlib.util
import io
import logging
import os
import re
import shutil
import site
import subprocess
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pppum_spark.engine.host import host
from pppum_spark.engine.jars import delta_jars
from pppum_spark.errors import PppumError
from pppum_spark.system.private_files import SCRATCH_PREFIX, PrivateFolder, require_unix
from pppum_spark.system.signals import before_ending, keeping_ctrl_c

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

DELTA_SETTINGS = {
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
}
# A job runs hundreds of small queries. With these, they share the code that Spark compiles.
_QUICK_QUERIES = {
    "spark.sql.codegen.cache.maxEntries": "5000",
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.sql.ui.explainMode": "simple",
}
_INSTALL = (
    "install it with `pip install 'pppum-spark[local]'` (in a clone: `pip install '.[local]'`)"
)
_QUIET_LOG = "status = off\nrootLogger.level = off\n"
# Ten times the usual thresholds: otherwise optimizing Spark's planner takes a fifth of the CPU.
_ONLY_HOT_CODE = (
    "-XX:Tier4InvocationThreshold=50000 -XX:Tier4MinInvocationThreshold=6000 "
    "-XX:Tier4CompileThreshold=150000 -XX:Tier4BackEdgeThreshold=400000"
)
_MEBIBYTE = 2**20
_LONGEST_SOCKET_FOLDER = 61  # In bytes. A socket's whole path has at most 104.
_SECONDS_FOR_JAVA_TO_END = 5


class Needs(NamedTuple):
    """What a job wants of a session that is started for it."""

    jars: str = ""
    overrides: Mapping[str, str] | None = None
    verbose: bool = False
    delta: bool = False
    delta_if_possible: bool = True  # It cannot be added to a session that runs.
    catalog: bool = False
    input_bytes: int | None = None
    parses_in_python: bool = False


def require_spark() -> None:
    require_unix()
    if importlib.util.find_spec("pyspark") is None:
        raise PppumError(f"Spark is not installed; {_INSTALL}.")
    # Spark's warning is about its own conversions to pandas, which the job does not use.
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")


def check_java(spark_version: str) -> None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which(Path(home, "bin", "java") if home else "java")
    if java is None:
        where = f"JAVA_HOME is {home}, which holds no Java" if home else "Java was not found"
        raise PppumError(f"{where}; install Java 17 and put it on PATH or in JAVA_HOME.")
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    found = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    series = tuple(map(int, spark_version.split(".")[:2]))
    oldest, newest = (8, 17) if series < (4, 0) else (17, 21) if series < (4, 2) else (17, 25)
    if not found or not oldest <= int(found[1]) <= newest:
        state = f"is Java {found[1]}" if found else "does not run"
        raise PppumError(
            f"Spark {spark_version} needs Java {oldest} to {newest}, but {java} {state}; "
            "install Java 17 and point JAVA_HOME to it."
        )


def existing_session() -> "SparkSession | None":
    """The session of a notebook or program, of spark-submit, or of a Spark Connect server."""
    require_spark()
    from pyspark.sql import SparkSession

    try:
        return SparkSession.active()
    except Exception:  # The error's class differs between versions.
        is_named = any(map(os.getenv, ("PYSPARK_GATEWAY_PORT", "SPARK_REMOTE")))
        if not (is_named or host().provides_session):
            return None
        with keeping_ctrl_c():
            return SparkSession.builder.getOrCreate()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _memory() -> int:
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            total = min(total, int(Path(limit).read_text()))
        except (OSError, ValueError):
            continue
    return total


def local_settings(input_bytes: int | None, parses_in_python: bool = False) -> dict[str, str]:
    """Settings for one machine, sized from the input where its size is known."""
    size = 1024 * _MEBIBYTE if input_bytes is None else input_bytes
    # Java's optimizing compiler pays for itself only where Java has many rows to handle.
    has_many_rows = size >= 16 * _MEBIBYTE and not parses_in_python
    compiler = _ONLY_HOT_CODE if has_many_rows else "-XX:TieredStopAtLevel=1"
    heap = max(768, _memory() // 3 // _MEBIBYTE)
    young = min(heap // 4, 192 * cores())  # Reused memory is far cheaper than memory first touched.
    return {
        "spark.master": f"local[{cores()}]",
        "spark.app.name": "pppum",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": f"{heap}m",
        "spark.driver.maxResultSize": "0",  # The job's own budgets bound what it collects.
        "spark.driver.extraJavaOptions": f"-XX:+UseParallelGC -XX:-UsePerfData {compiler} "
        "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote "
        f"-Xmn{young}m -XX:ReservedCodeCacheSize=256m -Duser.language=en -Duser.country=US",
        # Make Python workers reuse freed memory, which is faster than requesting more.
        "spark.executorEnv.MALLOC_MMAP_THRESHOLD_": str(32 * _MEBIBYTE),
        "spark.executorEnv.MALLOC_TRIM_THRESHOLD_": str(256 * _MEBIBYTE),
        "spark.executorEnv.ARROW_DEFAULT_MEMORY_POOL": "system",
        "spark.executorEnv.OPENBLAS_NUM_THREADS": "1",  # Workers fork from a process with NumPy.
        # Over TCP, Java and a worker that both send much can stall for good. Spark 4.1 has this.
        "spark.python.unix.domain.socket.enabled": "true",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.python.sql.dataFrameDebugging.enabled": "false",
        "spark.sql.adaptive.enabled": "false",  # The job sizes its own stages.
        "spark.sql.broadcastTimeout": "-1",
        "spark.sql.inMemoryColumnarStorage.compressed": "false",
        "spark.sql.codegen.wholeStage": str(size >= 2 * _MEBIBYTE).lower(),
        **_QUICK_QUERIES,
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.shuffle.partitions": str(cores() * (1 + size // (256 * _MEBIBYTE * cores()))),
        "spark.hadoop.parquet.page.verify-checksum.enabled": "true",
        "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
        "spark.sql.sources.parallelPartitionDiscovery.parallelism": str(cores()),  # For VACUUM.
        "spark.databricks.delta.snapshotPartitions": "1",
    }


@contextmanager
def _output_to(path: Path) -> Iterator[None]:
    """A process started meanwhile inherits the file as its standard output and error."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        with path.open("wb") as file:
            for stream in saved:
                os.dup2(file.fileno(), stream)
            yield
    finally:
        for stream, original in saved.items():
            os.dup2(original, stream)
            os.close(original)


def _delta_paths(needs: Needs) -> list[Path]:
    """Empty where Delta is not wanted, or is only welcome and cannot be had."""
    if not (needs.delta or needs.delta_if_possible):
        return []
    with nullcontext() if needs.delta else suppress(PppumError):
        if importlib.util.find_spec("delta") is None:
            raise PppumError(f"delta-spark is not installed; {_INSTALL}.")
        return delta_jars(needs.jars or os.environ.get("PPPUM_DELTA_JARS"))
    return []


def start_local(needs: Needs) -> "SparkSession":
    """An embedded session on loopback. It lasts as long as the process."""
    require_spark()
    import pyspark

    check_java(pyspark.__version__)
    settings = local_settings(needs.input_bytes, needs.parses_in_python)
    if paths := _delta_paths(needs):
        settings |= DELTA_SETTINGS | {
            "spark.driver.extraClassPath": os.pathsep.join(map(str, paths))
        }
    if needs.catalog:
        settings["spark.sql.catalogImplementation"] = "hive"
    # Shuffle files and logs are as secret as the source.
    folder = PrivateFolder.temporary()
    if not (warehouse := Path("spark-warehouse").absolute()).exists():
        atexit.register(_remove_if_empty, warehouse)  # Any SQL makes Spark create it.
        before_ending(lambda: _remove_if_empty(warehouse))
    settings["spark.local.dir"] = str(folder.path)
    settings["spark.python.unix.domain.socket.dir"] = str(_socket_folder(folder))
    if Path(__file__).is_file() and Path(pyspark.__file__).is_file():
        settings["spark.python.daemon.module"] = "pppum_spark.engine.daemon"
    settings |= needs.overrides or {}
    if not needs.verbose:
        (folder.path / "log4j2.properties").write_text(_QUIET_LOG)
        option = f" -Dlog4j2.configurationFile={(folder.path / 'log4j2.properties').as_uri()}"
        settings["spark.driver.extraJavaOptions"] += option
        for name in ("py4j", "SQLQueryContextLogger", "DataFrameQueryContextLogger"):
            logging.getLogger(name).setLevel(logging.CRITICAL)  # Child loggers inherit a level.
    _point_at_this_python(Path(pyspark.__file__).parent)
    builder = pyspark.sql.SparkSession.builder.config(map=dict(settings))
    log_file = folder.path / "spark.log"
    before_ending(_end_java)
    try:
        with keeping_ctrl_c(), nullcontext() if needs.verbose else _output_to(log_file):
            return builder.getOrCreate()
    except Exception as error:
        said = log_file.read_text(errors="replace").strip() if log_file.exists() else ""
        cause = " ".join((said.splitlines()[-2:]) + str(error).splitlines()[:2])
        for name, value in (needs.overrides or {}).items():
            if value and re.search("secret|password|token|key|credential", name, re.IGNORECASE):
                cause = cause.replace(value, "***")
        raise PppumError(f"Spark did not start: {cause} Add --verbose for its log.") from None


def _socket_folder(folder: PrivateFolder) -> Path:
    """Spark asks for no secret on a Unix socket, so only its folder keeps other users out."""
    if len(os.fsencode(folder.path)) <= _LONGEST_SOCKET_FOLDER:
        return folder.path
    return PrivateFolder(Path("/tmp"), SCRATCH_PREFIX).path


def _end_java() -> None:
    """Its tasks could otherwise write to a folder again after it is removed."""
    from pyspark import SparkContext

    java = SparkContext._gateway.proc  # type: ignore[union-attr]
    sys.stderr = io.StringIO()  # PySpark's threads print a traceback when Java hangs up.
    java.terminate()  # Spark then clears its own local folders, wherever they are.
    with suppress(subprocess.TimeoutExpired):
        java.wait(_SECONDS_FOR_JAVA_TO_END)
    java.kill()
    java.wait()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _point_at_this_python(pyspark_home: Path) -> None:
    # Workers would otherwise run the `python3` on PATH, which may lack our packages.
    os.environ["PYSPARK_PYTHON"] = os.environ["PYSPARK_DRIVER_PYTHON"] = sys.executable
    ours = str(Path(__file__).parents[2])  # It may have been imported without being installed.
    if ours not in site.getsitepackages():
        os.environ["PYTHONPATH"] = os.pathsep.join(
            filter(None, [os.environ.get("PYTHONPATH"), ours])
        )
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    if (pyspark_home / "jars").is_dir():
        os.environ["SPARK_HOME"] = str(pyspark_home)
