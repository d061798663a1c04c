"""Delta's JARs for local mode: fetched once, kept in the user's cache."""

import base64
import hashlib
import http.client
import logging
import re
import shutil
import tempfile
import urllib.parse
import urllib.request
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

from pppum_spark.errors import InputError, PppumError
from pppum_spark.system.cache import cache_folder

MAVEN_CENTRAL = "https://repo.maven.apache.org/maven2"
# Spark already ships everything else that Delta depends on.
_GROUPS = ("io.delta", "io.unitycatalog")
log = logging.getLogger("pppum")


def delta_artifact() -> tuple[str, str]:
    return _artifact(metadata.version("pyspark"), metadata.version("delta-spark"))


def delta_package(spark: str) -> str:
    """The coordinates of a Delta that suits this version of Spark."""
    delta = "3.3.3" if spark.startswith("3.") else "4.0.1" if spark.startswith("4.0.") else "4.4.1"
    return "io.delta:{}:{}".format(*_artifact(spark, delta))


def _artifact(spark: str, delta: str) -> tuple[str, str]:
    if spark.startswith("3."):
        return "delta-spark_2.12", delta
    if delta.startswith("4.0."):
        return "delta-spark_2.13", delta
    return f"delta-spark_{'.'.join(spark.split('.')[:2])}_2.13", delta


def delta_jars(source: str | None) -> list[Path]:
    """`source` is a folder of JARs, or the URL of a Maven mirror."""
    if source and "://" not in source:
        jars = sorted(Path(source).expanduser().resolve().glob("*.jar"))
        if not any(jar.name.startswith("delta-spark") for jar in jars):
            raise InputError(
                f"--delta-jars {source.rpartition('@')[2]} holds no delta-spark JAR; copy a `jars` "
                "folder there from "
                "the cache of a machine that has run pppum."
            )
        return jars
    artifact, version = delta_artifact()
    folder = cache_folder() / "jars" / f"{artifact}-{version}"
    if not any(folder.glob("*.jar")):
        _download((source or MAVEN_CENTRAL).rstrip("/"), artifact, version, folder)
    return sorted(folder.glob("*.jar"))


def _download(repository: str, artifact: str, version: str, folder: Path) -> None:
    origin = "Maven Central" if repository == MAVEN_CENTRAL else "the mirror"
    log.info("Downloading Delta Lake %s from %s, once, into %s", version, origin, folder.parent)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as temporary:
            partial = Path(temporary, "jars")
            partial.mkdir()
            _fetch_with_dependencies(repository, "io.delta", artifact, version, partial)
            if not any(folder.glob("*.jar")):  # Another run may have finished first.
                shutil.rmtree(folder, ignore_errors=True)
                partial.rename(folder)
    except (OSError, ValueError, ElementTree.ParseError, http.client.HTTPException) as error:
        raise PppumError(
            f"Could not download Delta Lake from {origin} ({getattr(error, 'reason', error)}); "
            "check the network, or name a Maven mirror or a folder of JARs with --delta-jars."
        ) from None


def _fetch_with_dependencies(
    repository: str, group: str, artifact: str, version: str, folder: Path
) -> None:
    jar = folder / f"{artifact}-{version}.jar"
    if jar.exists():
        return
    base = f"{repository}/{group.replace('.', '/')}/{artifact}/{version}/{artifact}-{version}"
    content = _get(f"{base}.jar")
    if hashlib.sha1(content).hexdigest().encode() != _get(f"{base}.jar.sha1")[:40]:
        raise ValueError(f"{jar.name} arrived damaged")
    jar.write_bytes(content)
    for entry in ElementTree.fromstring(_get(f"{base}.pom")).iterfind("{*}dependencies/*"):
        group, artifact, version, scope = (
            entry.findtext(f"{{*}}{tag}", "")
            for tag in ("groupId", "artifactId", "version", "scope")
        )
        if group in _GROUPS and scope in ("", "compile", "runtime"):
            _fetch_with_dependencies(repository, group, artifact, version, folder)


def _get(url: str) -> bytes:
    # Python takes a password in a URL for a port, and quotes it in its error.
    login = re.match(r"\w+://(.*)@", url)
    request = urllib.request.Request(url.replace(f"{login[1]}@", "", 1) if login else url)
    if login:
        token = base64.b64encode(urllib.parse.unquote(login[1]).encode()).decode()
        request.add_unredirected_header("Authorization", f"Basic {token}")
    with urllib.request.urlopen(request, timeout=30) as response:
        return bytes(response.read())
