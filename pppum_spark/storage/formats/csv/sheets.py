"""Which of a workbook's sheets are read, and which are left out."""

import logging
import shlex
from collections.abc import Iterable, Sequence
from itertools import islice

from pyspark.sql import SparkSession

from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold
from pppum_spark.storage.files import File, fetched
from pppum_spark.storage.formats.csv.workbook import Sheets, is_workbook, sheets_of
from pppum_spark.storage.location import Location

log = logging.getLogger("pppum")


def by_sheet(spark: SparkSession | None, files: list[File], wanted: str | None) -> list[File]:
    """Where --sheet lists several sheets, each counts as a file of its own."""
    if not wanted or "," not in wanted:
        return files
    return [part for file in files for part in _sheets_as_files(spark, file, wanted)]


def _sheets_as_files(spark: SparkSession | None, file: File, wanted: str) -> list[File]:
    location = file.location
    with fetched(spark, file).open() as stream:
        if not is_workbook(stream.read(4)):
            return [file]
        with sheets_of(stream, str(location)) as sheets:
            names = _listed_sheets(wanted, list(sheets), str(location))
    return [
        file._replace(
            location=Location(f"{location}, sheet {name!r}", location.path),
            within=file.stored,
            sheet=name,
        )
        for name in names
    ]


def _listed_sheets(wanted: str, sheets: Sequence[str], label: str) -> list[str]:
    """The longest name is tried first, as a sheet's own name may have commas."""
    by_folded_name = {fold(name): name for name in sheets}
    words = wanted.split(",")
    names = []
    while words:
        candidates = (fold(",".join(words[:end])) for end in range(len(words), 0, -1))
        match = next((name for name in candidates if name in by_folded_name), "")
        if match:
            names.append(by_folded_name[match])
        elif words[0].strip():
            raise InputError(
                f"{label} has no sheet {words[0].strip()!r}. Its sheets are "
                f"{', '.join(map(repr, sheets))}. Name some of them with --sheet."
            )
        words_used = match.count(",") + 1
        words = words[words_used:]
    if not names:
        raise undecided(sheets, (), label)
    return list(dict.fromkeys(names))


def undecided(sheets: Iterable[str], alike: Sequence[str], label: str) -> InputError:
    joined = f", or join several, as in --sheet {shlex.quote(','.join(alike))}" if alike else ""
    return InputError(
        f"{label} has the sheets {', '.join(map(repr, sheets))}. Name one with --sheet{joined}."
    )


def left_out(sheets: Sheets, openings: dict[str, list[list[str]]], chosen: str) -> list[str]:
    """The other sheets with a header and a row. `openings` has the visible ones' first rows."""
    others = {repr(name): rows for name, rows in openings.items() if name != chosen}
    others |= {
        f"{name!r} (hidden)": list(islice(rows, 200)) for name, rows in sheets.hidden.items()
    }
    return [name for name, rows in others.items() if sum(any(row) for row in rows) > 1]


def warn_of_unread(file: File, chosen: str | None, unread: Sequence[str]) -> None:
    if unread:
        log.warning(
            "Only the sheet %r of %s is read, and not %s. To join visible sheets, list them in "
            "--sheet.",
            chosen,
            file.location,
            ", ".join(unread),
        )
