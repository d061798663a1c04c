"""What the public functions return. Each shows itself as text, and as a page in a notebook."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame

from pppum_spark.report import html, tables, text
from pppum_spark.settings.options import Settings


@dataclass(frozen=True, repr=False)
class Result:
    """`report` is the JSON report. `release` holds the verified rows, where there are any."""

    report: dict[str, Any]
    release: DataFrame | None = None
    _list_edits: Callable[[], DataFrame] | None = field(default=None, compare=False)

    @cached_property
    def edits(self) -> DataFrame | None:
        """The key, item, `quantity_before` and `quantity_after` of each edit. Keep it private.

        It is None after `evaluate`, and if the release was up to date.
        """
        return self._list_edits() if self._list_edits else None

    @property
    def verified(self) -> bool:
        return bool(self.report["verified"])

    @property
    def metrics(self) -> dict[str, float]:
        return dict(self.report["metrics"])

    def __repr__(self) -> str:
        return text.summary(self.report)

    def _repr_html_(self) -> str:
        return html.summary(self.report)


@dataclass(frozen=True, repr=False)
class Profile:
    """`settings` are the given ones, with the advised thresholds and any guessed columns."""

    settings: Settings
    report: dict[str, Any]

    def __repr__(self) -> str:
        return tables.profile(self.report)

    def _repr_html_(self) -> str:
        return html.summary(self.report)


@dataclass(frozen=True, repr=False)
class Comparison:
    report: dict[str, Any]

    def __repr__(self) -> str:
        return tables.comparison(self.report)

    def _repr_html_(self) -> str:
        return html.summary(self.report)
