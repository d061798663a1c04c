"""--export: each delivery as one file, for a recipient who has no Delta reader."""

import logging
from dataclasses import dataclass

from pyspark.sql import functions as F

from pppum_spark.errors import InputError, PppumError, root_cause
from pppum_spark.publishing import single_files
from pppum_spark.publishing.deliveries import late_rows, sent_rows
from pppum_spark.settings.placeholders import day_of
from pppum_spark.spark.shapes.paths import quoted
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.formats.typed import typed_frame
from pppum_spark.storage.location import Location
from pppum_spark.workflow.append.delivery_state import DeliveryState
from pppum_spark.workflow.job import Job

log = logging.getLogger("pppum")


@dataclass(frozen=True)
class Exports:
    job: Job
    standing: DeliveryState
    offered: TableData

    def _place(self, number: int, date: str | None) -> Location | None:
        """None if no file is wanted, or if its name needs a date that the state lacks."""
        name = str(self.job.settings.export or "")
        if not name or self.job.output.dry_run or ("{date}" in name and not date):
            return None
        return Location.of(name.replace("{delivery}", str(number)).replace("{date}", date or ""))

    def check_next(self) -> None:
        """Stops before the commit of a delivery that could not be exported."""
        job, head = self.job, self.standing.head
        date = day_of(job.settings, job.run.started)
        if not (place := self._place(head.deliveries + 1, date)):
            return
        single_files.check_holds(typed_frame(self.offered.released.stored), place, "--export")
        earlier = (self._place(own.number, own.date) for own in self.standing.state.deliveries())
        if place in earlier or single_files.exists(job.scratch.spark, place):
            advice = (
                "Move it away"
                if "{delivery}" in str(job.settings.export)
                else "Add {delivery} to the name"
            )
            raise InputError(
                f"--export {place} already exists for other rows, so nothing was delivered. "
                f"{advice}, or choose another name."
            )

    def make_up(self) -> None:
        """Writes the file of each delivery that has none, from the release's own rows."""
        spark = self.job.scratch.spark
        for number, sequence, date in (
            self.standing.state.deliveries() if self._place(1, "-") else ()
        ):
            if (place := self._place(number, date)) and not single_files.exists(spark, place):
                try:
                    self._write(sequence, place)
                except Exception as error:
                    raise PppumError(
                        f"Delivery {number} is in the release, but {place} could not be written: "
                        f"{root_cause(error)} The next run writes it."
                    ) from None
                log.info("Exported delivery %d to %s.", number, place)

    def _write(self, sequence: int, place: Location) -> None:
        data, scratch, ledger = (
            self.offered.released,
            self.job.scratch,
            self.standing.state.ledger(),
        )
        release, names = (
            self.standing.appender.target.rows(scratch.spark),
            typed_frame(data.stored).columns,
        )
        assert ledger is not None
        assert release is not None
        keys = ledger.where((F.col("sequence") == sequence) & F.col("hashes").isNotNull())
        ((count, least),) = keys.agg(F.count("key"), sent_rows.least_of_all(data)).collect()
        release = release.select(*map(quoted, names))
        near = sent_rows.from_least(data, sent_rows.keyed(data, data.renamed(release)), least)
        rows = sent_rows.with_keys(scratch, near, keys, count)
        rows = late_rows.of_delivery(data, rows, ledger, sequence).select(data.stored.columns)
        own = data.holding(rows.toDF(*data.stored.names))
        single_files.write(typed_frame(own.stored), place, is_private=False)
