"""Tells from Spark's own plan whether a frame is nothing but columns of local Parquet files.

Whatever else gives a table its rows shows in that plan: a filter, a mask, a union, a cache, or
deletion vectors. So only what is known to be plain passes.
"""

from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from pyspark.sql import DataFrame

_PARQUET = "org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat"
_DELTA = "org.apache.spark.sql.delta.DeltaParquetFileFormat"
_HARMLESS_FEATURES = {"columnMapping", "timestampNtz", "v2Checkpoint", "vacuumProtocolCheck"}
_SHIFTS_TIMES = "spark.sql.parquet.int96TimestampConversion"


class Scan(NamedTuple):
    files: list[Path]
    names: list[str]  # What the files call each of the frame's columns.


def plain_scan(frame: DataFrame) -> Scan | None:
    try:
        return _scan(frame)
    except Exception:  # These classes are Spark's own, and a platform may change or guard them.
        return None


def _scan(frame: DataFrame) -> Scan | None:
    if str(frame.sparkSession.conf.get(_SHIFTS_TIMES)).lower() != "false":
        return None
    plan: Any = frame._jdf.queryExecution().sparkPlan()
    wanted = [column.exprId().id() for column in _listed(plan.output())]
    while _kind(plan) == "ProjectExec":
        made = {cell.exprId().id(): cell for cell in _listed(plan.projectList())}
        cells = [made[n].child() if _kind(made[n]) == "Alias" else made[n] for n in wanted]
        if any(_kind(cell) != "AttributeReference" for cell in cells):
            return None
        wanted, plan = [cell.exprId().id() for cell in cells], plan.child()
    if _kind(plan) != "FileSourceScanExec" or plan.tableIdentifier().isDefined():
        return None  # A catalog may allow its table to be read, and not its files.
    if plan.partitionFilters().nonEmpty() or plan.dataFilters().nonEmpty():
        return None
    if "parquet.field.id" in plan.requiredSchema().json():
        return None  # Then Spark finds a column by its number, not by its name.
    relation, named = plan.relation(), {c.exprId().id(): c.name() for c in _listed(plan.output())}
    names = [named[number] for number in wanted]
    in_folders = {name.lower() for name in relation.partitionSchema().fieldNames()}
    if in_folders & set(map(str.lower, names)) or not _is_plain(relation.fileFormat()):
        return None
    # Delta's `inputFiles` escapes only a part of each path.
    folders = _listed(relation.location().listFiles(plan.partitionFilters(), plan.dataFilters()))
    files = (file for folder in folders for file in _listed(folder.files()))
    places = [urlsplit(file.getPath().toUri().toString()) for file in files]
    # Other stores need Hadoop's settings and credentials, which Arrow does not have.
    if any(p.scheme != "file" or p.netloc or p.query or p.fragment for p in places):
        return None
    return Scan(sorted(Path(unquote(place.path)) for place in places), names)


def _is_plain(form: Any) -> bool:
    if (name := form.getClass().getName()) != _DELTA:
        return bool(name == _PARQUET)
    features = set(form.protocol().readerFeatureNames().mkString(" ").split())
    return features <= _HARMLESS_FEATURES and form.metadata().columnMappingMode().name() == "none"


def _kind(node: Any) -> str:
    return str(node.getClass().getSimpleName())


def _listed(sequence: Any) -> list[Any]:
    return [sequence.apply(at) for at in range(sequence.size())]
