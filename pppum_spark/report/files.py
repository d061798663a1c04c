"""The report files that a job asks for."""

import json
from pathlib import Path

from pppum_spark.report import html
from pppum_spark.report.document import Report
from pppum_spark.settings import option_parsers
from pppum_spark.settings.options import Settings
from pppum_spark.system.private_files import write_private


def _paths(settings: Settings) -> list[Path]:
    return [Path(path).expanduser() for path in option_parsers.texts(settings.report or [])]


def _is_json(path: Path) -> bool:
    return path.name.lower().endswith(".json")


def _json(report: Report) -> str:
    return json.dumps(report, indent=2, ensure_ascii=False) + "\n"


def need_charts(settings: Settings) -> bool:
    return not all(map(_is_json, _paths(settings)))


def write_reports(report: Report, settings: Settings) -> None:
    for path in _paths(settings):
        write_private(path, _json(report) if _is_json(path) else html.page(report))


def lack(receipt: str, settings: Settings) -> bool:
    """Whether any of them does not describe that release."""
    return not all(p.is_file() and receipt.encode() in p.read_bytes() for p in _paths(settings))
