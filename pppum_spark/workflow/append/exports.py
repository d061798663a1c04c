"""--export: each delivery as one file, for a recipient who has no Delta reader."""

import json
import logging
from dataclasses import dataclass

from pyspark.sql import DataFrame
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
_MANIFEST_VERSION = 1


def file_of(name: str, number: int, date: str | None) -> Location | None:
    """None if the name needs a date that the state lacks."""
    if "{date}" in name and not date:
        return None
    return Location.of(name.replace("{delivery}", str(number)).replace("{date}", date or ""))


def _manifest_of(file: Location) -> Location:
    return Location.of(f"{file.label}.manifest.json")


@dataclass(frozen=True)
class Exports:
    job: Job
    state: DeliveryState
    source: TableData

    def check_next(self) -> None:
        """Stops before the commit of a delivery that could not be exported."""
        job = self.job
        today = day_of(job.settings, job.run.started)
        location = self._location(self.state.record.deliveries + 1, today)
        if not location:
            return
        single_files.check_holds(typed_frame(self.source.released.stored), location, "--export")
        deliveries = self.state.table.deliveries()
        earlier = [self._location(delivery.number, delivery.date) for delivery in deliveries]
        is_taken = self._exists(location) or self._exists(_manifest_of(location))
        if location in earlier or is_taken:
            is_numbered = "{delivery}" in str(job.settings.export)
            advice = "Move it away" if is_numbered else "Add {delivery} to the name"
            raise InputError(
                f"--export {location} already exists for other rows, so nothing was delivered. "
                f"{advice}, or choose another name."
            )

    def write_missing(self) -> None:
        """Writes the files that no run has finished. The recipient may have taken the others."""
        record = self.state.table.head
        if not (self._are_wanted and record):
            return
        place = Location.of(str(self.job.settings.export)).uri
        done = record.exported.get(place, 0)
        if done == record.deliveries:
            return
        for number, sequence, date, has_manifest in self.state.table.deliveries():
            location = self._location(number, date)
            if number <= done or not location:
                continue
            written_last = _manifest_of(location) if has_manifest else location
            if not self._exists(written_last):
                self._write(number, sequence, location)
        self.state.table.amend(exported={**record.exported, place: record.deliveries})

    def _write(self, number: int, sequence: int, location: Location) -> None:
        try:
            rows = self.rows_of(sequence, self.state.appender.latest_rows())
            written = single_files.write(rows, location, is_private=False)
            manifest = {"version": _MANIFEST_VERSION, "delivery": number, **written._asdict()}
            text = json.dumps(manifest, indent=2) + "\n"
            single_files.write_text(self.job.scratch.spark, text, _manifest_of(location))
        except Exception as error:
            raise PppumError(
                f"Delivery {number} is in the release, but {location} could not be written: "
                f"{root_cause(error)} The next run writes it."
            ) from error
        log.info("Exported delivery %d to %s.", number, location)

    def _exists(self, location: Location) -> bool:
        return single_files.exists(self.job.scratch.spark, location)

    @property
    def _are_wanted(self) -> bool:
        return bool(self.job.settings.export) and not self.job.output.dry_run

    def _location(self, number: int, date: str | None) -> Location | None:
        return file_of(str(self.job.settings.export), number, date) if self._are_wanted else None

    def rows_of(self, sequence: int, release: DataFrame) -> DataFrame:
        """The release's rows of the delivery that the state records under this number."""
        data = self.source.released
        scratch = self.job.scratch
        state_rows = self.state.table.ledger()
        assert state_rows is not None
        keys = state_rows.where((F.col("sequence") == sequence) & F.col("hashes").isNotNull())
        ((count, least),) = keys.agg(F.count("key"), sent_rows.least_of_all(data)).collect()

        release = release.select(*map(quoted, typed_frame(data.stored).columns))
        rows = sent_rows.keyed(data, data.renamed(release))
        rows = sent_rows.from_least(data, rows, least)
        rows = sent_rows.with_keys(scratch, rows, keys, count)
        rows = late_rows.of_delivery(data, rows, state_rows, sequence).select(data.stored.columns)
        return typed_frame(data.holding(rows.toDF(*data.stored.names)).stored)
