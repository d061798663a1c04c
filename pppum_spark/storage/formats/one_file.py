"""Joins the parts that Spark writes into one local file."""

import shutil
from collections.abc import Callable

from pyspark.sql import DataFrame

from pppum_spark.engine.choose import engine_of
from pppum_spark.storage.location import Location


def write_lines(header: str, text: DataFrame, location: Location, newline: str = "\n") -> None:
    engine = engine_of(text.sparkSession)
    write_joined(header, lambda parts: engine.write_text(text, parts, newline), location)


def write_joined(header: str, write_parts: Callable[[Location], None], location: Location) -> None:
    assert location.path
    parts = location.path.with_name("parts")
    write_parts(Location.of(parts))
    with location.path.open("wb") as whole:
        whole.write(header.encode())
        for part in sorted(parts.glob("part-*"), key=lambda p: (int(p.name.split("-")[1]), p.name)):
            with part.open("rb") as source:
                shutil.copyfileobj(source, whole)
    shutil.rmtree(parts)
