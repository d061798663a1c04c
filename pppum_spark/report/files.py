"""The report files that a job asks for."""

import json
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote, urlsplit

from pyspark.sql import SparkSession

from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.errors import InputError, root_cause
from pppum_spark.report import html
from pppum_spark.report.document import Report
from pppum_spark.storage.files import read_list, remote_files
from pppum_spark.storage.location import Location
from pppum_spark.system.private_files import write_private


def _is_json(place: str) -> bool:
    return place.lower().endswith(".json")


def need_charts(places: Sequence[str]) -> bool:
    return not all(map(_is_json, places))


def write_reports(spark: SparkSession, report: Report, places: Sequence[str]) -> None:
    for place in places:
        as_json = _is_json(place) and json.dumps(report, indent=2, ensure_ascii=False) + "\n"
        content = as_json or html.page(report)
        if Location.of(place).drivers_path:
            write_private(_local(place), content)
            continue
        try:
            HadoopPath(spark, place).write_private(content.encode())
        except Exception as error:
            raise InputError(
                f"Cannot write {place}: {root_cause(error)} Choose another place."
            ) from None


def _local(place: str) -> Path:
    """A link is replaced and not followed, so that a report never lands where the link leads."""
    return Path(unquote(urlsplit(place).path) if place.startswith("file:/") else place).expanduser()


def exists(place: str) -> bool:
    """As far as can be told without a session."""
    return Location.of(place).drivers_path is None or _local(place).exists()


def lack(spark: SparkSession, receipt: str, places: Sequence[str]) -> bool:
    """Whether any report is missing, or describes another release than the receipt's."""

    def content(place: str) -> bytes:
        if (location := Location.of(place)).drivers_path:
            return _local(place).read_bytes() if _local(place).is_file() else b""
        return read_list(spark, location) if remote_files(spark, location) else b""

    return not all(receipt.encode() in content(place) for place in places)
