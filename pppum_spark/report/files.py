"""The report files that a job asks for."""

import json
from collections.abc import Sequence
from pathlib import Path

from pppum_spark.report import html
from pppum_spark.report.document import Report
from pppum_spark.system.private_files import write_private


def _is_json(place: str) -> bool:
    return place.lower().endswith(".json")


def need_charts(places: Sequence[str]) -> bool:
    return not all(map(_is_json, places))


def write_reports(report: Report, places: Sequence[str]) -> None:
    for place in places:
        as_json = _is_json(place) and json.dumps(report, indent=2, ensure_ascii=False) + "\n"
        write_private(Path(place).expanduser(), as_json or html.page(report))


def lack(receipt: str, places: Sequence[str]) -> bool:
    """Whether any report is missing, or describes another release than the receipt's."""
    paths = (Path(place).expanduser() for place in places)
    return not all(path.is_file() and receipt.encode() in path.read_bytes() for path in paths)
