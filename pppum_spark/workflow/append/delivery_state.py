"""Where a growing release stands, and how much of it this run must read and check."""

import hashlib
import json
import logging
from dataclasses import dataclass, field, replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.errors import InputError, ReleaseRefusedError
from pppum_spark.publishing import receipt
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.appender import Appender
from pppum_spark.publishing.deliveries.conventions import Conventions
from pppum_spark.publishing.deliveries.record import ERASING, Record
from pppum_spark.publishing.deliveries.state import COLUMNS, State, with_late_columns
from pppum_spark.publishing.target import Target
from pppum_spark.settings.columns import fold
from pppum_spark.settings.pseudonym_key import pseudonym_key
from pppum_spark.settings.records import bearing_on
from pppum_spark.spark.reading.lines import order_kinds
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.location import Location
from pppum_spark.workflow.append.repeated_keys import Delivered
from pppum_spark.workflow.job import Job

log = logging.getLogger("pppum")


def _fingerprint(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()


def _rules_fingerprint(job: Job) -> str:
    prices = job.prices
    price_list = None
    if prices:
        price_list = [prices.items.to_pylist(), prices.prices.units.tolist(), prices.prices.scale]
    return _fingerprint(
        list(map(str, bearing_on("rules", job.settings))),
        job.lists.sensitive,
        job.lists.literals,
        price_list,
        *job.view_contents,
        *job.shuffle_contents,
    )


def ordering_of(data: TableData) -> str:
    """A fingerprint of how its transactions are ordered."""
    orders = [data.reading.orderings.get(column) for column in data.reading.roles.order]
    return _fingerprint(order_kinds(data.table, data.reading), orders)


def pseudonym_material(job: Job) -> bytes | None:
    """What the state keeps a receipt for, which is too slow a hash to guess the key by."""
    columns = sorted(map(fold, job.reading.pseudonymize))
    return json.dumps([columns, pseudonym_key().hex()]).encode() if columns else None


def _check_pseudonyms(job: Job, record: Record) -> None:
    material = pseudonym_material(job)
    if (material or record.pseudonyms) and not receipt.matches(record.pseudonyms, material):
        raise InputError(
            "PPPUM_KEY or the columns in --pseudonymize differ from those of the earlier "
            "deliveries, so a customer would go out under two ids. Set them as before, or start a "
            "new --output and --state."
        )


def _altered_error(appender: Appender) -> ReleaseRefusedError:
    return ReleaseRefusedError(
        f"{appender.target.location} was altered after its last delivery, so nothing was "
        "published. To check it again and go on from there, add --accept-delivered."
    )


def _keys_in(source: TableData, release: DataFrame) -> DataFrame:
    return sent_rows.keyed(source, release).select(F.col(sent_rows.KEY).alias("key"))


@dataclass(frozen=True)
class DeliveryState:
    appender: Appender
    table: State  # The one that --state names.
    record: Record  # Of the last delivery. It is blank before the first.
    reading_fingerprint: str  # Of this run's settings on how rows are read,
    rules_fingerprint: str  # and on what is hidden.
    rebuilds: bool  # Whether the state's rows must be made anew from the release.
    has_wide_view: bool  # Whether a view reaches beyond the job's windows.
    conventions: Conventions = field(default_factory=Conventions)  # With tonight's rows.
    source: TableData | None = None  # The rows of the source that this run has read.

    @classmethod
    def of(cls, job: Job) -> "DeliveryState":
        settings = job.settings
        appender = Appender(Target(job.output), job.scratch, job.source, [])
        table = State(job.scratch.spark, Location.of(str(settings.state)), appender)
        if appender.is_started and not table.last and not appender.is_marked_as_release:
            raise InputError(
                f"--output {appender.target.location} already exists, and is no release. --append "
                "adds only to an earlier release or an empty Delta table."
            )
        if appender.was_altered and not settings.accept_delivered:
            raise _altered_error(appender)

        record = table.head or Record()
        if record.deliveries:
            _check_pseudonyms(job, record)
        reading = _fingerprint(bearing_on("reading", settings))
        rules = _rules_fingerprint(job)
        if not table.is_in_step and not appender.was_altered:
            log.warning(
                "The release's log does not show the last delivery that --state knows, so the "
                "state is rebuilt from the release."
            )
        rebuilds = appender.is_started and (not table.is_in_step or record.reading != reading)
        has_wide_view = not all(view.lies_within_a_window(settings) for view in job.views)
        return cls(appender, table, record, reading, rules, rebuilds, has_wide_view)

    def reconciled(
        self, source: TableData, release: DataFrame, is_accepted: bool
    ) -> "DeliveryState":
        """Where the receipts cannot tell what was delivered, the release's rows do."""
        table = self.table
        if table.is_in_step or not table.last:
            return self
        has_all_delivered = table.reconcile_with(_keys_in(source, release))
        reads_as_before = table.last.reading == self.reading_fingerprint
        if not has_all_delivered and reads_as_before and not is_accepted:
            raise _altered_error(self.appender)
        return replace(self, record=table.head or Record())

    @property
    def is_settled(self) -> bool:
        """Whether the delivered rows were checked under these very rules."""
        has_same_rules = self.record.rules == self.rules_fingerprint
        return has_same_rules and not (self.rebuilds or self.record.erasure)

    @property
    def is_erasing(self) -> bool:
        """Whether a run was killed while it erased transactions."""
        return bool(self.table.last and self.table.last.erasure == ERASING)

    @property
    def knows_its_history(self) -> bool:
        """Whether the state can tell what all deliveries so far have done to their rows."""
        return not self.rebuilds and self.record.alterations is not None

    @property
    def checks_all(self) -> bool:
        """Whether this run must check the whole release, and not only the new rows' windows."""
        return not self.is_settled or self.record.needs_whole or self.has_wide_view

    def delivered(self, source: TableData, release: DataFrame | None) -> Delivered | None:
        """Only the state knows the transactions that the edits left empty."""
        if release is None:
            return None
        state_rows = self.table.ledger()
        if self.rebuilds or state_rows is None:
            blanks = {name: F.lit(None).cast(kind) for name, kind in COLUMNS.items()}
            del blanks["key"]
            released = with_late_columns(_keys_in(source, release).distinct().withColumns(blanks))
            if state_rows is None:
                state_rows = released
            else:
                state_rows = released.unionByName(state_rows.select(released.columns))
        was_rebuilt = self.rebuilds or bool(self.record.base)
        return Delivered(state_rows, release, self.positions(), was_rebuilt)

    def positions(self) -> DataFrame | None:
        """The state's rows that tell where transactions stand: those since the last rebuild."""
        state_rows = None if self.rebuilds else self.table.ledger()
        if state_rows is None:
            return None
        return state_rows.where(F.col("sequence") >= self.record.base)
