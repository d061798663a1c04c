"""Tells from Spark's own plan what a frame reads, and whether it is only a scan of files.

Whatever else gives a table its rows shows in that plan: a filter, a mask, a union, a cache, or
deletion vectors. So only what is known to be plain passes.
"""

import io
import re
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from pyspark.sql import DataFrame

# A reader's options. A session may be set to skip files, and with them their rows.
EVERY_FILE = {"ignoreMissingFiles": "false", "ignoreCorruptFiles": "false"}
_PARQUET = "org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat"
_DELTA = "org.apache.spark.sql.delta.DeltaParquetFileFormat"
_HARMLESS_FEATURES = {"columnMapping", "timestampNtz", "v2Checkpoint", "vacuumProtocolCheck"}
_SHIFTS_TIMES = "spark.sql.parquet.int96TimestampConversion"
_LOGICAL_PLANS = re.compile(
    r"== Analyzed Logical Plan ==\n.*\n((?s:.*))== Optimized Logical Plan ==((?s:.*))== Physical"
)
_SCAN_STEP = re.compile(r"[ +-]*(SubqueryAlias|Relation|RelationV2)\b")
_PADDING = re.compile(r"static_?invoke\([^()]*readSidePadding[(, ]+([^()#]+)#[^()]*\)+ AS \1#\d+")
_LOCATION = re.compile(r"^Location: \w+ ?\[(.*?)(?:, \.\.\. \d+ entries)?\]$", re.MULTILINE)


class Scan(NamedTuple):
    files: list[Path]
    names: list[str]  # What the files call each of the frame's columns.


def is_whole_table(frame: DataFrame) -> bool:
    """Whether a catalog shows a table as it is stored, with no mask, row filter or view."""
    plans = _LOGICAL_PLANS.search(_explained(frame, "extended"))
    if not plans:
        return False
    steps = [step for plan in plans.groups() for step in plan.strip().splitlines()]
    return all(_SCAN_STEP.match(step) or _only_pads(step) for step in steps)


def _only_pads(step: str) -> bool:
    """Spark itself adds a step that pads the columns of type CHAR."""
    rest, paddings = _PADDING.subn("", step)
    return paddings > 0 and " AS " not in rest and "more field" not in rest


def is_cached(frame: DataFrame) -> bool:
    return "InMemoryRelation" in _explained(frame, "simple")


def scanned_folders(frame: DataFrame) -> list[str]:
    """Each scan's first path, as Hadoop spells it. Unlike `inputFiles`, it sees behind a cache."""
    return _LOCATION.findall(_explained(frame, "formatted"))


def _explained(frame: DataFrame, mode: str) -> str:
    """Spark Connect shows a plan only as text."""
    with redirect_stdout(io.StringIO()) as text:
        frame.explain(mode=mode)
    return text.getvalue()


def plain_scan(frame: DataFrame) -> Scan | None:
    """None unless the frame is nothing but columns of local Parquet files."""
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
