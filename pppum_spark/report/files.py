"""The report files that a job asks for."""

import json
from pathlib import Path

from pppum_spark import values
from pppum_spark.config import Settings
from pppum_spark.private import write_private
from pppum_spark.report.document import Report


def _paths(settings: Settings) -> list[Path]:
    return [Path(path).expanduser() for path in values.texts(settings.report or [])]


def write_reports(report: Report, settings: Settings) -> None:
    for path in _paths(settings):
        write_private(path, json.dumps(report, indent=2, ensure_ascii=False) + "\n")


def lack(receipt: str, settings: Settings) -> bool:
    """Whether any of them does not describe that release."""
    return not all(p.is_file() and receipt.encode() in p.read_bytes() for p in _paths(settings))
