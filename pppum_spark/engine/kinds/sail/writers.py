"""Writes a release from this process's memory. Sail's own writers would mix up the rows."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pyarrow.parquet as pq
from pyspark.sql import DataFrame

from pppum_spark.engine.base import Place
from pppum_spark.errors import InputError

_TEXT_OR_WHOLE = re.compile(r"string|(tiny|small|big)?int|decimal\(\d+,0\)")


def write_parquet(frame: DataFrame, place: Place, partitions: Sequence[str]) -> None:
    rows = frame.toArrow()
    # A further round has Sail read this file, and it takes row groups in any order.
    pq.write_table(rows, _only_part(place, "parquet"), row_group_size=max(1, len(rows)))


def write_text(lines: DataFrame, place: Place, newline: str) -> None:
    _only_part(place, "txt").write_bytes("".join(r[0] + newline for r in lines.collect()).encode())


def write_csv(rows: DataFrame, place: Place, header: Sequence[str], sep: str) -> None:
    if not all(_TEXT_OR_WHOLE.fullmatch(kind) for _, kind in rows.dtypes):
        raise InputError(
            "--engine sail writes only text and whole numbers as CSV. Write Delta or Parquet, or "
            "use --engine spark."
        )
    with _only_part(place, "csv").open("w", encoding="utf-8", newline="") as file:
        file.writelines(csv_lines([header] if header else [], sep))
        for batch in rows.toArrow().to_batches():
            cells = zip(*(column.to_pylist() for column in batch.columns))
            file.writelines(csv_lines(cells, sep))


def csv_lines(rows: Iterable[Sequence[object]], delimiter: str) -> Iterator[str]:
    """Quoted as Spark does it. Python's own writer would leave a carriage return bare."""
    needs_quotes = re.compile(f'["\r\n{re.escape(delimiter)}]').search
    for row in rows:
        texts = ["" if cell is None else str(cell) for cell in row]
        cells = [_quoted(text) if needs_quotes(text) else text for text in texts]
        if cells[0].startswith("#"):  # It could pass for a comment.
            cells[0] = _quoted(cells[0])
        yield delimiter.join(cells) + "\n"


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _only_part(place: Place, suffix: str) -> Path:
    assert place.path
    place.path.mkdir()
    return place.path / f"part-00000-0.{suffix}"
