"""The rows that a run reads: one version of the source, and the part that passes --filter."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.errors import InputError, root_cause
from pppum_spark.settings.groups import Tag
from pppum_spark.storage.location import Location

log = logging.getLogger("pppum")
Data = DataFrame | str | Path
BAD_VALUE = re.compile("CAST_INVALID_INPUT|CANNOT_PARSE_TIMESTAMP|DIVIDE_BY_ZERO")
_CHANGING = re.compile(
    r"\b(current_\w+|localtimestamp|select|table|session_user)\b|\w\.\w+\s*\("
    r"|\b(now|curdate|getdate|rand\w*|uuid|uniform|user|is_\w*member)\s*\("
    r"|\bunix_timestamp\s*\(\s*\)"
    r"""|['"]\s*(today|yesterday|tomorrow|now)\b|\$\{""",
    re.IGNORECASE,
)


class Source(NamedTuple):
    data: Data
    form: str | None = None
    version: int | None = None
    filter: str | None = None
    stamp: str | None = None  # Changes whenever the rows may have changed. None if unknown.
    folder: Location | None = None
    unread: DataFrame | None = None  # Of a Delta table, the only rows that can be new.
    has_policy: bool = False  # Whether a catalog masks or filters the rows that it shows.
    unfiltered_stamp: str | None = None  # The same for every --filter of these rows.

    @property
    def filter_changes(self) -> bool:
        return may_change(self.filter)


def may_change(condition: str | None) -> bool:
    """Whether a SQL condition may pick other rows of the same table when it is next run."""
    return bool(_CHANGING.search(condition or ""))


def sliced(frame: DataFrame, condition: str | None) -> DataFrame:
    if condition is None:
        return frame
    try:
        rows = frame.where(condition)
        rows.schema  # noqa: B018 - Spark Connect resolves names only when asked.
    except AnalysisException as error:
        raise InputError(
            f"--filter must be a SQL condition such as \"`Store name` = 'North'\": "
            f"{root_cause(error)}"
        ) from None
    if undecided := frame.where(F.expr(condition).isNull()).count():
        log.warning(
            "--filter is neither true nor false for %s rows, as a cell that it reads is empty. "
            "They are left out; add `OR column IS NULL` to take them.",
            f"{undecided:,}",
        )
    return rows


@contextmanager
def filter_errors(source: Source, tags: Sequence[Tag]) -> Iterator[None]:
    """Some faults of a filter show only once it meets the rows."""
    try:
        yield
    except Exception as error:
        names = ["--filter"] * bool(source.filter)
        names += ["a view's filter"] * any(tag.condition for tag in tags)
        if not names or not BAD_VALUE.search(str(error)):
            raise
        raise InputError(
            f"{' or '.join(names).capitalize()} meets a value that it cannot compute with. A CSV "
            "file's columns are text, so write CAST(price AS DOUBLE) > 2, or TRY_CAST. "
            f"{root_cause(error)}"
        ) from None
