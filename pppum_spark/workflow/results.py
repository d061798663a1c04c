"""What the public functions return. Each shows itself as text, and as a page in a notebook."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame

from pppum_spark.engine.faults import as_our_errors
from pppum_spark.errors import without_credentials
from pppum_spark.publishing.runs import status_of
from pppum_spark.report import html, suggested_views, summary, tables
from pppum_spark.report.text import counted
from pppum_spark.settings.options import Settings


@dataclass(frozen=True, repr=False)
class Result:
    """What `sanitize` and `evaluate` return.

    Attributes:
        status: `published`, `up-to-date`, or `done` if nothing was to be published, as in the
            table of runs. A release that `evaluate` rejects is `refused`.
        verified: Whether every secret is hidden and every gate holds.
        metrics: The side effects, by their keys in the report. Empty if the run was up to date.
        report: The JSON report, as a dictionary.
        release: The verified rows, as a DataFrame. None after `evaluate`, and for a CSV release
            that was up to date. With `append`, it is the whole release as this run left it.
        delivery: With `append`, the rows that this run added, as a DataFrame.
        edits: A private DataFrame with each edit's key (or position, if there is no key), item,
            `quantity_before` and `quantity_after`.
    """

    report: dict[str, Any]
    release: DataFrame | None = None
    _list_edits: Callable[[], DataFrame] | None = field(default=None, compare=False)
    _list_delivery: Callable[[], DataFrame] | None = field(default=None, compare=False)

    @cached_property
    def delivery(self) -> DataFrame | None:
        with as_our_errors():
            return self._list_delivery() if self._list_delivery else None

    @cached_property
    def edits(self) -> DataFrame | None:
        """The key, item, `quantity_before` and `quantity_after` of each edit. Keep it private.

        It is None after `evaluate`, and if the release was up to date. It leaves out a shuffle.
        """
        with as_our_errors():
            return self._list_edits() if self._list_edits else None

    @property
    def status(self) -> str:
        return status_of(self.report)

    @property
    def verified(self) -> bool:
        return bool(self.report["verified"])

    @property
    def metrics(self) -> dict[str, float]:
        return dict(self.report["metrics"])

    def __repr__(self) -> str:
        return summary.summary(self.report) + suggested_views.summary(self.report)

    def _repr_html_(self) -> str:
        return html.summary(self.report)


@dataclass(frozen=True, repr=False)
class Profile:
    """What `profile` returns.

    Attributes:
        settings: The given settings, with the advised thresholds and any guessed columns.
        report: The description of the table, as a dictionary.
    """

    settings: Settings
    report: dict[str, Any]

    def __repr__(self) -> str:
        return tables.profile(self.report)

    def _repr_html_(self) -> str:
        return html.summary(self.report)


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` returns.

    Attributes:
        report: The JSON report, as a dictionary. Its `trials` have each method's side effects.
        table: A pandas DataFrame with a row for each trial: its `sweep`, `level` and `method`, its
            median `seconds`, and its metrics.
    """

    report: dict[str, Any]

    @property
    def table(self) -> pd.DataFrame:
        rows = []
        for trial in self.report["trials"]:
            labels = {name: trial[name] for name in ("sweep", "level", "method")}
            rows.append(labels | {"seconds": median(trial["seconds"])} | trial["metrics"])
        return pd.DataFrame(rows)

    def __repr__(self) -> str:
        return tables.comparison(self.report)

    def _repr_html_(self) -> str:
        return html.summary(self.report)


@dataclass(frozen=True, repr=False)
class Erasure:
    """What `forget` returns.

    Attributes:
        transactions: How many were erased from the release.
        undelivered: How many more matched that were not in it. They will never be sent.
        exports: The exported files that hold erased rows, which only their recipient can delete.
        exposes_a_secret: Whether some window now shows a secret.
        report: The JSON report of the check that followed. Its `windows` say which those are.
        is_dry_run: Whether the transactions were only counted.
    """

    transactions: int
    undelivered: int
    exports: list[str]
    exposes_a_secret: bool
    report: dict[str, Any]
    is_dry_run: bool

    def __repr__(self) -> str:
        verb = "Would erase" if self.is_dry_run else "Erased"
        lines = [f"{verb} {counted(self.transactions, 'transaction')} of the release."]
        if not (self.transactions or self.undelivered):
            lines = ["No transaction matches that was not erased before."]
        if self.undelivered:
            lines.append(f"Not in the release, and never to be sent: {self.undelivered:,}.")
        if self.exposes_a_secret:
            lines.append("Some windows now show a secret. Later deliveries hide it again.")
        elif self.report:
            lines.append("Every window still hides the secrets.")
        if self.exports:
            lines.append("These exported files hold such rows. Ask the recipient to erase them:")
            lines += [f"  {without_credentials(file)}" for file in self.exports]
        return "\n".join(lines)
