"""Where a growing release stands, and how much of it this run must read and check."""

import hashlib
import json
import logging
from dataclasses import dataclass, field, replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.errors import InputError, ReleaseRefusedError
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.appender import Appender
from pppum_spark.publishing.deliveries.conventions import Conventions
from pppum_spark.publishing.deliveries.record import Record
from pppum_spark.publishing.deliveries.state import COLUMNS, State, with_late_columns
from pppum_spark.publishing.target import Target
from pppum_spark.settings.records import bearing_on
from pppum_spark.spark.reading.lines import order_kinds
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.location import Location
from pppum_spark.workflow.append.repeated_keys import Delivered
from pppum_spark.workflow.job import Job

log = logging.getLogger("pppum")


def _fingerprint(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()


def ordering_of(data: TableData) -> str:
    orders = [data.reading.orderings.get(column) for column in data.reading.roles.order]
    return _fingerprint(order_kinds(data.table, data.reading), orders)


def _altered(appender: Appender) -> ReleaseRefusedError:
    return ReleaseRefusedError(
        f"{appender.target.location} was altered after its last delivery, so nothing was "
        "published. To check it again and go on from there, add --accept-delivered."
    )


def _keys_in(offered: TableData, release: DataFrame) -> DataFrame:
    return sent_rows.keyed(offered, release).select(F.col(sent_rows.KEY).alias("key"))


@dataclass(frozen=True)
class DeliveryState:
    appender: Appender
    state: State
    head: Record  # A blank one before the first delivery.
    reading: str
    rules: str
    rebuilds: bool  # Whether the ledger must be made anew from the release.
    has_wide_view: bool  # Whether a view reaches beyond the job's windows.
    conventions: Conventions = field(default_factory=Conventions)  # With tonight's rows.
    offered: TableData | None = None  # The rows of the source that this run has read.

    @classmethod
    def of(cls, job: Job) -> "DeliveryState":
        settings, appender = job.settings, Appender(Target(job.output), job.scratch, job.source, [])
        state = State(job.scratch.spark, Location.of(str(settings.state)), appender)
        if appender.is_started and not state.last and not appender.is_marked_as_release:
            raise InputError(
                f"--output {appender.target.location} already exists, and is no release. --append "
                "adds only to an earlier release or an empty Delta table."
            )
        if appender.was_altered and not settings.accept_delivered:
            raise _altered(appender)
        head, prices = state.head or Record(), job.prices
        reading = _fingerprint(bearing_on("reading", settings))
        rules = _fingerprint(
            list(map(str, bearing_on("rules", settings))),
            job.lists.sensitive,
            job.lists.literals,
            prices
            and [prices.items.to_pylist(), prices.prices.units.tolist(), prices.prices.scale],
            *job.view_contents,
        )
        if not state.is_in_step and not appender.was_altered:
            log.warning(
                "The release's log does not show the last delivery that --state knows, so the "
                "state is rebuilt from the release."
            )
        rebuilds = appender.is_started and (not state.is_in_step or head.reading != reading)
        is_wide = not all(view.lies_within_a_window(settings) for view in job.views)
        return cls(appender, state, head, reading, rules, rebuilds, is_wide)

    def reconciled(
        self, offered: TableData, release: DataFrame, is_accepted: bool
    ) -> "DeliveryState":
        """Where the receipts cannot tell what was delivered, the release's rows do."""
        state = self.state
        if state.is_in_step or not state.last:
            return self
        is_whole = state.reconcile_with(_keys_in(offered, release))
        if not is_whole and not is_accepted and state.last.reading == self.reading:
            raise _altered(self.appender)
        return replace(self, head=state.head or Record())

    @property
    def is_settled(self) -> bool:
        """Whether the delivered rows were checked under these very rules."""
        return not self.rebuilds and self.head.rules == self.rules

    @property
    def knows_its_history(self) -> bool:
        """Whether the state can tell what all deliveries so far have done to their rows."""
        return not self.rebuilds and self.head.alterations is not None

    @property
    def checks_all(self) -> bool:
        return not self.is_settled or self.head.needs_whole or self.has_wide_view

    def delivered(self, offered: TableData, release: DataFrame | None) -> Delivered | None:
        """A ledger also knows the transactions that the edits left empty."""
        if release is None:
            return None
        known = self.state.ledger()
        if self.rebuilds or known is None:
            blanks = {name: F.lit(None).cast(kind) for name, kind in COLUMNS.items()}
            del blanks["key"]
            keys = with_late_columns(_keys_in(offered, release).distinct().withColumns(blanks))
            known = keys if known is None else keys.unionByName(known.select(keys.columns))
        return Delivered(known, release, self.placed())

    def placed(self) -> DataFrame | None:
        """The ledger rows that tell where transactions stand."""
        known = None if self.rebuilds else self.state.ledger()
        return None if known is None else known.where(F.col("sequence") >= self.head.base)
