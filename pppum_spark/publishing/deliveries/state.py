"""The state: a private Delta table with a record for each run, and a row for each transaction.

It cannot be committed together with the release. So a run writes it first, under the receipt that
its delivery will carry. A record counts only once that receipt is in the release.
"""

from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import groupby
from typing import Any

from pyspark.sql import Column, DataFrame, Row, SparkSession
from pyspark.sql import functions as F

from pppum_spark.errors import InputError, PppumError, is_storage_fault, root_cause
from pppum_spark.publishing.deliveries.appender import Appender
from pppum_spark.publishing.deliveries.record import WITH_ERASURES, WITH_LATE_ROWS, Record
from pppum_spark.storage.delta import DeltaTable, last_write
from pppum_spark.storage.location import Location
from pppum_spark.system.private_files import locked

COLUMNS = {
    "sequence": "bigint",
    "receipt": "string",
    "record": "string",
    "key": "string",
    "at": "double",
    "code": "string",
    "holds": "boolean",
    "least": "array<string>",
    "hashes": "array<bigint>",
    "original": "string",
}
SENT = "sent"  # A further column of text, which only a release with a private value has.
# Further columns, which the first commit of format 3 adds.
LATE_COLUMNS = {
    "joined": "array<bigint>",
    "size": "bigint",
    "seen": "array<bigint>",
    "left_out": "array<bigint>",
}
NO_KEY = ""  # Stands for the key of the rows that have none.


def key_digest(key: Column) -> Column:
    """All that is kept of an erased transaction."""
    return F.sha2(key, 256)


def with_late_columns(ledger: DataFrame) -> DataFrame:
    missing = {name: kind for name, kind in LATE_COLUMNS.items() if name not in ledger.columns}
    return ledger.select("*", *(F.lit(None).cast(kind).alias(n) for n, kind in missing.items()))


class State:
    """`head` is the record of the last delivery that is known to be in the release, if any.

    The release's last receipt names that record, unless the log has expired, someone else has
    written, or the state is an old copy. Then `is_in_step` is false, and the rows must tell.
    """

    def __init__(self, spark: SparkSession, place: Location, appender: Appender) -> None:
        self._table, self._appender = DeltaTable(spark, place, place.names_a_table), appender
        self._path = None if self._table.in_catalog else place.path
        self._sequence, self.is_in_step = 0, not appender.is_started
        self.head: Record | None = None
        self.last: Record | None = None  # The latest record, whose delivery may have failed.
        self._turn = self._next_turn()
        if self._turn:
            self._sequence = self._table.rows().agg(F.max("sequence")).collect()[0][0] or 0
            self._reconcile()

    def _next_turn(self) -> int:
        """0 if there is no table yet. Turns follow versions, as RESTORE takes back sequences."""
        table, path = self._table, self._path
        if commits := table.back_to_last_write():
            if dict(table.rows().drop(SENT, *LATE_COLUMNS).dtypes) == COLUMNS:
                # Dropping old rows takes no turn, or two runs could write one sequence.
                writes = [commit for commit in commits if commit.operation != "UPDATE"]
                return int(last_write(writes or commits).version) + 2
        elif table.in_catalog:
            if not table.spark.catalog.tableExists(table.name):
                return 0
        elif not path or not path.exists():
            return 0
        elif path.is_dir() and all(x.name.startswith(("part-", ".", "_")) for x in path.iterdir()):
            return 0  # What a killed first write leaves.
        raise InputError(f"--state {table.location} holds something else. Choose a new name.")

    def _records(self, wanted: Column) -> list[Record]:
        rows = self._table.rows().where(F.col("receipt").isNotNull() & wanted).select("record")
        return sorted((Record.parse(row[0]) for row in rows.collect()), key=lambda r: r.sequence)

    def _reconcile(self) -> None:
        appender, place, receipt = self._appender, self._table.location, F.col("receipt")
        latest = appender.latest_receipt
        records = self._records((F.col("sequence") == self._sequence) | (receipt == F.lit(latest)))
        if not records:
            return
        self.last = last = records[-1]
        self.head = head = next((r for r in records[::-1] if r.receipt == latest), None)
        is_elsewhere = not head and last.output != self._output
        if is_elsewhere and not self._records(receipt.isin(appender.receipts)):
            raise InputError(
                f"--state {place} belongs to the release {last.output}. Give each release a state "
                "of its own."
            )
        is_gone = last.is_confirmed and not appender.is_started
        if is_gone or (head and last.deliveries > head.deliveries + 1):
            raise InputError(
                f"{appender.target.location} lacks rows that --state {place} knows as delivered, "
                "and to send them twice would show the edits. Restore the release. For a new "
                "recipient, use a new --output and --state."
            )
        self.is_in_step = self.is_in_step or head is not None
        if not self.is_in_step:
            self.head = self._built_on(last)
            if last.receipt in appender.receipts or (
                self.head and self.head.receipt == last.receipt
            ):
                self.head = last

    def _built_on(self, record: Record) -> Record | None:
        """The record that was the head when this one was written."""
        skipped = {last + 1: first for first, last in record.abandoned}
        earlier = self._records(
            F.col("sequence") == skipped.get(record.sequence, record.sequence) - 1
        )
        return next(iter(earlier), None)

    def reconcile_with(self, keys: DataFrame) -> bool:
        """Finds the head by each released row's `key`, and says whether all delivered are there."""
        last, head = self.last, self.head
        if last is None:
            return True
        is_last_late = (F.col("sequence") == last.sequence) & F.isnotnull("joined")
        holds = F.col("holds") & (F.col("sequence") >= last.base)
        held = self._ledger_of(last).where(holds | is_last_late)
        both = held.join(keys.groupBy("key").count(), "key", "left")
        is_there = F.col("count") >= F.coalesce("size", F.lit(1))
        is_new = (F.col("sequence") == last.sequence) & F.col("hashes").isNotNull()
        counts = both.groupBy(is_new).agg(F.count_if(is_there), F.count("key")).collect()
        found = {row[0]: (row[1], row[2]) for row in counts}
        (new, of_new), (old, of_old) = (found.get(side, (0, 0)) for side in (True, False))
        # A log that reaches back to the delivery before it would show the last one too.
        if new and not (head and head.receipt in self._appender.logged_receipts):
            self.head = last
        return old == of_old and (self.head is not last or new == of_new)

    @property
    def _output(self) -> str:
        target = self._appender.target
        return target.location.label.lower() if target.format.in_catalog else target.location.uri

    def ledger(self) -> DataFrame | None:
        """A row for each delivered transaction, and one more whenever it gains or misses rows."""
        return self._ledger_of(self.head) if self.head else None

    def failed_keys(self) -> DataFrame | None:
        """The `key`s that runs listed and never delivered, just before the head or since."""
        head = self.head or Record()
        lost_to_head = [first for first, last in head.abandoned if last == head.sequence - 1]
        earliest = min(lost_to_head, default=head.sequence + 1)
        if earliest > self._sequence:
            return None
        sequence = F.col("sequence")
        rows = self._table.rows().where((sequence >= earliest) & (sequence != head.sequence))
        return rows.where(F.isnotnull("hashes")).select("key")

    def deliveries(self) -> list[Row]:
        """The `number`, `sequence` and `date` of each delivery that is in the release.

        `has_manifest` is false for those of 0.4.0, whose exports have none.
        """
        if not self.head:
            return []
        number = F.get_json_object("record", "$.deliveries").cast("long").alias("number")
        date = F.get_json_object("record", "$.date").alias("date")
        rows = self._up_to(self.head).where(F.col("receipt").isNotNull())
        has_manifest = F.isnotnull(F.get_json_object("record", "$.exported")).alias("has_manifest")
        rows = rows.select(number, "sequence", date, has_manifest)
        records = sorted(rows.collect(), key=lambda row: row[:2])
        return [next(own) for number, own in groupby(records, lambda row: row.number) if number]

    def _ledger_of(self, record: Record) -> DataFrame:
        return with_late_columns(self._up_to(record).where(F.col("key").isNotNull()))

    def _up_to(self, record: Record) -> DataFrame:
        sequence = F.col("sequence")
        rows = self._table.rows().where(sequence <= record.sequence)
        for first, last in record.abandoned:
            rows = rows.where(~sequence.between(first, last))
        return rows

    def erased(self) -> DataFrame | None:
        """The `hash` of each erased key. It counts even if the run that wrote it was killed."""
        if not self.last or self.last.format_version < WITH_ERASURES:
            return None
        rows = self._table.rows().where(F.isnull("key") & F.isnotnull("code"))
        return rows.select(F.col("code").alias("hash"))

    def raw_rows(self) -> DataFrame:
        """As `text`, each transaction's rows that the state holds, also of failed deliveries."""
        rows = self._table.rows()
        texts = [F.col(name) for name in ("original", SENT) if name in rows.columns]
        return rows.select(F.explode(F.array(*texts)).alias("text")).dropna()

    def commit(self, record: Record, ledger: DataFrame | None, rebuilds: bool = False) -> None:
        """Writes the record with its ledger rows. It fails if another run wrote in between."""
        record = self._next(record, rebuilds)
        self._write(self._rows(record, ledger), record)

    def erase(self, record: Record, hashes: DataFrame) -> None:
        """Like `commit`, but each of these `key_digest`s takes the place of its key's rows."""
        record = self._next(replace(record, format_version=WITH_ERASURES), rebuilds=False)
        rows = self._rows(record, hashes.select(F.col("hash").alias("code")))
        if self._turn:
            old = self._table.rows()
            kept = old.join(hashes, key_digest(old["key"]) == hashes["hash"], "left_anti")
            rows = kept.unionByName(rows, allowMissingColumns=True)
        self._write(rows, record, replaces=True)

    def purge(self) -> None:
        with locked(self._path) if self._path else nullcontext():
            self._table.purge()

    def drop_originals_before(self, at: float, code: str) -> None:
        first_at = f"CAST('{at!r}' AS DOUBLE)"
        first_code = f"CAST(X'{code.encode().hex()}' AS STRING)"
        is_earlier = f"`at` < {first_at} OR (`at` = {first_at} AND code < {first_code})"
        is_stale = f"({is_earlier}) AND original IS NOT NULL"
        if not self._table.rows().where(is_stale).isEmpty():
            with locked(self._path) if self._path else nullcontext():
                self._table.clear("original", is_stale)

    def amend(self, **changes: Any) -> None:
        """Notes more of the last delivery, unless another run has written since."""
        assert self.head
        self._turn = self._next_turn()
        if not self._records(F.col("sequence") > self._sequence):
            self.commit(replace(self.head, **changes), None)

    def confirm(self) -> None:
        """Notes that the release exists. If this fails, the next run does it."""
        with suppress(PppumError):
            self.amend(is_confirmed=True)

    def _next(self, record: Record, rebuilds: bool) -> Record:
        head, sequence = self.head or Record(), self._sequence + 1
        skipped = [[head.sequence + 1, self._sequence]] * (head.sequence < self._sequence)
        return replace(
            record,
            sequence=sequence,
            output=self._output,
            abandoned=head.abandoned + skipped,
            base=sequence if rebuilds else head.base,
        )

    def _rows(self, record: Record, ledger: DataFrame | None) -> DataFrame:
        own = {"receipt": F.lit(record.receipt), "record": F.lit(record.as_text())}
        rows = self._table.spark.range(0, 1, 1, 1).withColumns(own)
        if ledger is not None:
            rows = rows.unionByName(ledger, allowMissingColumns=True)
        rows = rows.withColumn("sequence", F.lit(record.sequence))
        kinds = COLUMNS | ({SENT: "string"} if SENT in rows.columns else {})
        if record.format_version >= WITH_LATE_ROWS:
            kinds |= LATE_COLUMNS
        cells = {name: F.col(name) if name in rows.columns else F.lit(None) for name in kinds}
        return rows.select([cells[n].cast(k).alias(n) for n, k in kinds.items()])

    def _write(self, rows: DataFrame, record: Record, replaces: bool = False) -> None:
        table, path = self._table, self._path
        try:
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.mkdir(mode=0o700, exist_ok=True)
                path.chmod(0o700)
            with locked(path) if path else nullcontext():
                if self._turn:
                    is_wider = record.format_version >= WITH_LATE_ROWS
                    table.append(rows, "state", self._turn, "", is_wider, replaces)
                else:
                    table.save(rows.write.format("delta"))
        except Exception as error:
            if self._holder_of(record.sequence) is not None:
                raise self._appender.outrun() from None
            if not is_storage_fault(error):
                raise
            raise PppumError(
                f"Cannot write --state {table.location}: {root_cause(error)} Check free space and "
                "permissions, and run again."
            ) from error
        if self._holder_of(record.sequence) != record.as_text():
            raise self._appender.outrun()
        self._sequence, self.head = record.sequence, record

    def _holder_of(self, sequence: int) -> str | None:
        if not self._turn and not self._table.history(1):
            return None
        wanted = (F.col("sequence") == sequence) & F.col("receipt").isNotNull()
        found = self._table.rows().where(wanted).select("record").collect()
        return found[0][0] if found else None
