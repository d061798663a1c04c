"""Files behind a URI, through the driver's JVM. Spark Connect has no way to these."""

import re
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from pppum_spark.errors import InputError, root_cause

_PACKAGES = {
    "s3a": "hadoop-aws",
    **dict.fromkeys(("abfs", "abfss", "wasb", "wasbs"), "hadoop-azure"),
}


class HadoopPath:
    def __init__(self, spark: SparkSession, uri: str) -> None:
        self.uri = uri
        self._hadoop: Any = spark._jvm.org.apache.hadoop  # type: ignore[union-attr]
        self._path = self._hadoop.fs.Path(uri)
        settings = spark._jsparkSession.sessionState().newHadoopConf()
        try:
            self._system = self._path.getFileSystem(settings)
        except Exception as error:
            raise InputError(f"Cannot reach {uri}: {self._explained(error)}") from None

    def _explained(self, error: Exception) -> str:
        scheme, text = self.uri.partition(":")[0], str(error)
        if not any(word in text for word in ("ClassNotFound", "NoClassDef", "No FileSystem")):
            return f"{root_cause(error)} Check the address and the credentials."
        if scheme not in _PACKAGES:
            advice = "Write s3a://." if scheme == "s3" else "Add that store's connector to Spark."
            return f"Spark has no file system for {scheme}://. {advice}"
        package = (
            f"org.apache.hadoop:{_PACKAGES[scheme]}:{self._hadoop.util.VersionInfo.getVersion()}"
        )
        return (
            f"Spark lacks the JARs for {scheme}://. Add {package} to --packages of spark-submit, "
            f"or in local mode give --spark-conf spark.jars.packages={package}."
        )

    def names(self) -> list[str]:
        listed = self._system.listStatus(self._path) if self._system.exists(self._path) else ()
        return [status.getPath().getName() for status in listed]

    def make_private_folder(self) -> None:
        self._system.mkdirs(self._path.getParent())
        self._system.mkdirs(self._path, self._hadoop.fs.permission.FsPermission("700"))

    def write_private(self, content: bytes) -> None:
        stream = self._system.create(self._path, True)
        try:
            self._system.setPermission(self._path, self._hadoop.fs.permission.FsPermission("600"))
            stream.write(content)
        finally:
            stream.close()

    def exists(self) -> bool:
        return bool(self._system.exists(self._path))

    def can_be_written(self) -> bool:
        """It asks, and writes nothing. An object store tells only whether the bucket exists."""
        try:
            nearest = self._path
            while not self._system.exists(nearest) and not nearest.isRoot():
                nearest = nearest.getParent()
            self._system.access(nearest, self._hadoop.fs.permission.FsAction.WRITE)
            is_folder = self._system.getFileStatus(nearest).isDirectory()
        except Exception as error:
            # A role may have rights below a prefix, and none to look at what lies above it.
            return not re.search("AccessControlException|UnknownStore|FileNotFound", str(error))
        return bool(is_folder or nearest.equals(self._path))

    def upload(self, file: Path, is_private: bool) -> None:
        """It goes up under a hidden name, so that nobody sees a part of it."""
        files = self._hadoop.fs
        partial = files.Path(self._path.getParent(), f".{self._path.getName()}.partial")
        self._system.copyFromLocalFile(False, True, files.Path(file.as_uri()), partial)
        if is_private:
            self._system.setPermission(partial, files.permission.FsPermission("600"))
        self._system.delete(self._path, False)
        if not self._system.rename(partial, self._path):
            raise OSError("It could not be renamed.")

    def rename(self, uri: str) -> None:
        """Replaces the file that is there."""
        target = self._hadoop.fs.Path(uri)
        self._system.delete(target, False)
        if not self._system.rename(self._path, target):
            raise OSError(f"{self.uri} could not be renamed.")

    def remove(self) -> None:
        self._system.delete(self._path, True)

    def remove_when_java_ends(self) -> None:
        """A signal for spark-submit ends Java first, and Python can then delete nothing."""
        self._system.deleteOnExit(self._path)


def home_folder(spark: SparkSession) -> str | None:
    """The user's home on the cluster's own file system, such as HDFS, if it has one."""
    settings = spark._jsparkSession.sessionState().newHadoopConf()
    if settings.get("fs.defaultFS", "file:").startswith("file:"):
        return None
    system = spark._jvm.org.apache.hadoop.fs.FileSystem.get(settings)  # type: ignore[union-attr]
    return str(system.getHomeDirectory().toString())
