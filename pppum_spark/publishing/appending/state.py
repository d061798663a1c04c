"""The state: a private Delta table with a record for each run, and a row for each transaction.

It cannot be committed together with the release. So a run writes it first, under the receipt that
its delivery will carry. A record counts only once that receipt is in the release.
"""

from contextlib import nullcontext, suppress
from dataclasses import replace

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from pppum_spark.errors import InputError, PppumError, is_storage_fault, root_cause
from pppum_spark.publishing.appending.appender import Appender
from pppum_spark.publishing.appending.record import Record
from pppum_spark.storage.delta import DeltaTable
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


class State:
    """`head` is the record that describes the release as it is, if there is one."""

    def __init__(self, spark: SparkSession, place: Location, appender: Appender) -> None:
        self._table, self._appender = DeltaTable(spark, place, place.names_a_table), appender
        self._path = None if self._table.in_catalog else place.path
        self._exists = self._find()
        self._sequence, self.head = 0, None
        if self._exists:
            self._sequence = self._table.rows().agg(F.max("sequence")).collect()[0][0] or 0
            self.head = self._reconciled()

    def _find(self) -> bool:
        table, path = self._table, self._path
        if table.history(1):
            if dict(table.rows().dtypes) == COLUMNS:
                return True
        elif table.in_catalog:
            if not table.spark.catalog.tableExists(table.name):
                return False
        elif not path or not path.exists():
            return False
        elif path.is_dir() and all(x.name.startswith(("part-", ".", "_")) for x in path.iterdir()):
            return False  # What a killed first write leaves.
        raise InputError(f"--state {table.location} holds something else. Choose a new name.")

    def _reconciled(self) -> Record | None:
        receipts, place = self._appender.receipts, self._table.location
        wanted = (F.col("sequence") == self._sequence) | F.col("receipt").isin(receipts)
        rows = self._table.rows().where(F.col("receipt").isNotNull() & wanted).select("record")
        records = sorted((Record.parse(row[0]) for row in rows.collect()), key=lambda r: r.sequence)
        if not records:
            return None
        last, target = records[-1], self._appender.target
        head = next((record for record in records[::-1] if record.receipt in receipts), None)
        if not head and last.output != self._output:
            raise InputError(
                f"--state {place} belongs to the release {last.output}. Give each release a state "
                "of its own."
            )
        is_gone = last.is_confirmed and not receipts
        if is_gone or (head and last.deliveries > head.deliveries + 1):
            raise InputError(
                f"{target.location} lacks rows that --state {place} knows as delivered, and to "
                "send them twice would show the edits. Restore the release. For a new recipient, "
                "use a new --output and --state."
            )
        return head

    @property
    def _output(self) -> str:
        target = self._appender.target
        return target.location.label.lower() if target.form == "table" else target.location.uri

    def ledger(self) -> DataFrame | None:
        """A row for each delivered transaction."""
        if not self.head:
            return None
        sequence = F.col("sequence")
        rows = self._table.rows().where(F.col("key").isNotNull() & (sequence <= self.head.sequence))
        for first, last in self.head.abandoned:
            rows = rows.where(~sequence.between(first, last))
        return rows

    def commit(self, record: Record, ledger: DataFrame | None, rebuilds: bool = False) -> None:
        """Writes the record with its ledger rows. It fails if another run wrote in between."""
        head, sequence = self.head or Record(), self._sequence + 1
        skipped = [[head.sequence + 1, self._sequence]] * (head.sequence < self._sequence)
        record = replace(
            record,
            sequence=sequence,
            output=self._output,
            abandoned=head.abandoned + skipped,
            base=sequence if rebuilds else head.base,
        )
        own = {"receipt": F.lit(record.receipt), "record": F.lit(record.as_text())}
        rows = self._table.spark.range(0, 1, 1, 1).withColumns(own)
        if ledger is not None:
            rows = rows.unionByName(ledger, allowMissingColumns=True)
        rows = rows.withColumn("sequence", F.lit(sequence))
        cells = {name: F.col(name) if name in rows.columns else F.lit(None) for name in COLUMNS}
        self._write(
            rows.select([cells[n].cast(kind).alias(n) for n, kind in COLUMNS.items()]), record
        )
        self._sequence, self.head, self._exists = sequence, record, True

    def confirm(self) -> None:
        """Notes that the release exists. If this fails, the next run does it."""
        assert self.head
        with suppress(PppumError):
            self.commit(replace(self.head, is_confirmed=True), None)

    def _write(self, rows: DataFrame, record: Record) -> None:
        table, path = self._table, self._path
        try:
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.mkdir(mode=0o700, exist_ok=True)
                path.chmod(0o700)
            with locked(path) if path else nullcontext():
                if self._exists:
                    table.append(rows, "state", record.sequence)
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
            ) from None
        if self._holder_of(record.sequence) != record.as_text():
            raise self._appender.outrun()

    def _holder_of(self, sequence: int) -> str | None:
        if not self._exists and not self._table.history(1):
            return None
        wanted = (F.col("sequence") == sequence) & F.col("receipt").isNotNull()
        found = self._table.rows().where(wanted).select("record").collect()
        return found[0][0] if found else None
