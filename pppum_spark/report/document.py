"""The report as JSON-ready data. docs/reports.md describes the format."""

import json
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pppum_spark.config import Settings
from pppum_spark.core.decimals import plain
from pppum_spark.core.verdict import Verdict
from pppum_spark.private import write_private

if TYPE_CHECKING:
    from pppum_spark.spark.index import Index

FORMAT_VERSION = 1
Report = dict[str, Any]
_UNRECORDED = ("spark_conf", "delta_jars", "seed")  # These can hold credentials.


def recorded(settings: Settings) -> dict[str, Any]:
    given = {k: v for k, v in vars(settings).items() if v is not None and k not in _UNRECORDED}
    return dict(json.loads(json.dumps(given, default=str)))


def amount(value: Fraction) -> str:
    """Money is text, which no JSON reader rounds."""
    return plain(value)


def describe_table(index: "Index") -> dict[str, Any]:
    return {
        "transactions": index.transactions,
        "positions": index.extent.span,
        "lines": index.lines,
        "utility": amount(index.extent.amount(index.extent.total)),
        "lines_not_counted": dict(index.skipped),
    }


def build(
    command: str,
    settings: Settings,
    source: "Index",
    verdict: Verdict,
    objections: list[str],
    seconds: dict[str, float],
) -> Report:
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "verified": not objections,
        "objections": objections,
        "published": False,
        "metrics": verdict.metrics,
        "source": describe_table(source),
        "settings": recorded(settings),
        "seconds": seconds,
    }


def write_report(report: Report, path: Path) -> None:
    write_private(path, json.dumps(report, indent=2, ensure_ascii=False) + "\n")
