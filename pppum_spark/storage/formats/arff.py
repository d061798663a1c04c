"""Weka's ARFF files, as a wide table of text. A missing value, `?`, is null."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any

import pyarrow as pa

from pppum_spark.engine.transport import Batches, map_batches
from pppum_spark.errors import InputError
from pppum_spark.settings.groups import ArffHeader, OutputOptions, ReadOptions
from pppum_spark.spark.reading.table import ROW, Origin, Table, working_names
from pppum_spark.spark.shapes.wide import NO, YES
from pppum_spark.storage.datasets import Dataset
from pppum_spark.storage.files import BLOCK, FilePiece, head_of, list_files, map_files
from pppum_spark.storage.formats.base import FileHead, Format, ReadTask
from pppum_spark.storage.formats.csv.csv_header import MAX_COLUMNS
from pppum_spark.storage.formats.one_file import write_lines
from pppum_spark.storage.location import Location
from pppum_spark.system.encodings import checked_encoding, undecodable

Cells = list[str | None]
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(
    rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{.*\}}|[^%]*[^%\s])", re.IGNORECASE
)
_VALUE = re.compile(rf"""\s*((?:\d+\s+)?(?:{_QUOTED})|[^,'"]*?)\s*(?:,|$)""")
_CELLS_PER_BATCH = 1_000_000


def _unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if re.fullmatch(_QUOTED, text) else text


def _quoted(text: str) -> str:
    is_plain = re.fullmatch(r"[^\s,'\"%{}\\?]+", text)
    return text if is_plain else "'" + re.sub(r"(['\\])", r"\\\1", text) + "'"


def _split(text: str) -> list[str]:
    if "'" not in text and '"' not in text:
        return [value.strip() for value in text.split("," if "," in text else "\t")]
    values, at = [], 0
    while at < len(text):
        if not (found := _VALUE.match(text, at)):
            raise ValueError("has a stray or unclosed quote")
        values.append(found[1])
        at = found.end()
    return values


@lru_cache(maxsize=MAX_COLUMNS)
def _choices(kind: str) -> list[str]:
    return list(map(_unquoted, _split(kind[1:-1]))) if kind.startswith("{") else []


def _omitted(kind: str) -> str | None:
    """What a sparse row means by leaving a value out."""
    choices = _choices(kind)
    return "0" if not choices else choices[0] if choices[1:] else None


def categorical(header: ArffHeader) -> tuple[str, ...]:
    """The attributes whose values are more than yes and no."""
    return tuple(
        name
        for name, kind in header.types.items()
        if not {choice.lower() for choice in _choices(kind)} <= {*YES, *NO}
    )


def _content(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    stripped = enumerate((line.strip("\ufeff\x1a \t\r\n\u00a0") for line in lines), 1)
    return ((number, line) for number, line in stripped if line and line[0] != "%")


def parse_header(lines: Iterable[str], label: str) -> tuple[ArffHeader, int]:
    """Also returns the number of the line `@data`."""
    relation, types, content = "@relation data", dict[str, str](), _content(lines)
    for number, line in content:
        if line.lower().startswith("@relation"):
            relation = line
        elif line.lower().startswith("@data") and 0 < len(types) <= MAX_COLUMNS:
            return ArffHeader(relation, types, next(content, (0, ""))[1][:1] == "{"), number
        elif (found := _ATTRIBUTE.match(line)) and _unquoted(found[1]) not in types:
            types[_unquoted(found[1])] = found[2]
        else:
            break
    raise InputError(
        f"{label} has no whole ARFF header. It needs an `@attribute name type` line for each of up "
        f"to {MAX_COLUMNS:,} different names, and then `@data`."
    )


def parse_rows(
    lines: Iterable[str], header: ArffHeader, after: int, label: str
) -> Iterator[tuple[int, Cells]]:
    kinds = list(header.types.values())
    omitted = list(map(_omitted, kinds))
    allowed = [{*choices, None} if (choices := _choices(kind)) else None for kind in kinds]
    for number, line in (entry for entry in _content(lines) if entry[0] > after):
        try:
            cells = _sparse(line, omitted) if line[0] == "{" else list(map(_cell, _split(line)))
            if len(cells) != len(kinds):
                raise ValueError(f"has {len(cells)} values for {len(kinds)} attributes")
            if any(own and cell not in own for cell, own in zip(cells, allowed)):
                raise ValueError("has a value that its attribute does not declare")
        except ValueError as error:
            raise InputError(f"{label}, line {number} {error}. Correct it.") from None
        yield number, cells


def _cell(text: str) -> str | None:
    return None if text == "?" else _unquoted(text)


def _sparse(line: str, omitted: Cells) -> Cells:
    cells = omitted.copy()
    for entry in filter(None, _split(line[1:-1])):
        found = re.fullmatch(r"(\d+)\s+(.+)", entry)
        if not found or line[-1] != "}" or int(found[1]) >= len(cells):
            raise ValueError("is not in the form `{index value, ...}`")
        cells[int(found[1])] = _cell(found[2])
    return cells


def header_text(header: ArffHeader, names: Sequence[str]) -> str:
    """Without the source's comments, which may describe the unedited data."""
    attributes = [f"@attribute {_quoted(name)} {header.types[name]}" for name in names]
    return "\n".join([header.relation, "", *attributes, "", "@data", ""])


def row_texts(header: ArffHeader, names: Sequence[str], rows: Iterable[Cells]) -> Iterator[str]:
    omitted = [_omitted(header.types[name]) for name in names]
    for cells in rows:
        texts = ["?" if cell is None else _quoted(cell) for cell in cells]
        if header.is_sparse:
            stated = (f"{at} {text}" for at, text in enumerate(texts) if cells[at] != omitted[at])
            yield "{" + ", ".join(stated) + "}"
        else:
            yield ",".join(texts)


class Arff(Format):
    name, suffixes = "arff", (".arff",)

    def recognizes(self, head: FileHead) -> bool:
        return any(line.lower().startswith("@relation") for line in head.lines)

    def read(self, task: ReadTask) -> Table:
        scratch, location = task.scratch, task.location
        files, label = list_files(scratch.spark, location), str(location)
        if len(files) > 1:
            raise InputError(f"{location} holds several files. Name one ARFF file.")
        head = head_of(scratch.spark, files[0], BLOCK)
        whole_lines = head[: head.rfind(b"\n") + 1] if len(head) == BLOCK else head
        encoding = checked_encoding([whole_lines], label, task.options.encoding)
        header, after = parse_header(io.StringIO(head.decode(encoding, "replace"), None), label)
        columns = working_names(len(header.types))

        def batches(piece: FilePiece) -> Iterator[dict[str, Any]]:
            with piece.file.open() as stream:
                rows = parse_rows(io.TextIOWrapper(stream, encoding), header, after, label)
                try:
                    while batch := list(islice(rows, _CELLS_PER_BATCH // len(columns))):
                        numbers, cells = zip(*batch)
                        yield {**dict(zip(columns, zip(*cells))), ROW: numbers}
                except UnicodeError:
                    raise undecodable(label, encoding) from None

        types = {**dict.fromkeys(columns, pa.string()), ROW: pa.int64()}
        rows = scratch.hold(map_files(scratch, location, files, batches, **types))
        return Table(rows, list(header.types), Origin(label, [label], arff=header))

    def options_for(self, table: Table, options: ReadOptions) -> ReadOptions:
        assert table.origin.arff
        return replace(options, is_wide=True, categorical=categorical(table.origin.arff))

    def write(
        self, draft: Dataset, location: Location, how: OutputOptions, receipt: str
    ) -> Dataset:
        data = draft.as_table()
        table = data.stored
        header, names = table.origin.arff, table.names
        if header is None:
            raise InputError("Only an ARFF source can be released as ARFF. Choose another format.")

        def as_text(batches: Batches) -> Iterator[dict[str, Any]]:
            for batch in batches:
                rows = map(list, zip(*batch.to_pydict().values()))
                yield {"text": list(row_texts(header, names, rows))}

        text = map_batches(table.rows.select(table.columns), as_text, text=pa.string())
        write_lines(header_text(header, names), text, location)
        return data
