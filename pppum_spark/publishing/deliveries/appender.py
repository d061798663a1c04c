"""Adds a verified delivery to a Delta release, in one commit or none."""

import logging
from contextlib import nullcontext
from functools import cached_property

from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from pppum_spark.errors import InputError
from pppum_spark.publishing import columns
from pppum_spark.publishing.deliveries.stray_files import StrayFiles
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.receipt import is_receipt
from pppum_spark.spark.shapes.paths import quoted
from pppum_spark.storage import delta
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.formats.typed import typed_frame
from pppum_spark.storage.source import Source
from pppum_spark.system.private_files import locked

log = logging.getLogger("pppum")

_WRITER = "release-"
_COMMITS_SINCE = 200  # More than others can make while one write returns.


class Appender(Publisher):
    def _check_replaceable(self, source: Source) -> None:
        found = self._found
        if not found or found.version is None:
            raise self.target.taken(found)
        self._detail = self._table.detail()
        self._check_is_no_source(source, self._detail)

    @property
    def latest_receipt(self) -> str | None:
        """That of the last write, if it was a delivery and the log still shows it."""
        found = self._found
        return found.receipt if found and found.is_release and not found.has_lost_history else None

    @cached_property
    def logged_receipts(self) -> list[str]:
        notes = map(delta.note_of, self._table.whole_history() if self._found else ())
        return [str(note) for note in notes if is_receipt(note)]

    @cached_property
    def receipts(self) -> list[str]:
        """All that the release still shows. They expire with its log, except for the first."""
        first = self._table.lasting_note() if self._found else None
        return self.logged_receipts + [str(first)] * is_receipt(first)

    @cached_property
    def is_started(self) -> bool:
        """Whether the target is more than a new name or an empty table."""
        return bool(self._found and (self.latest_receipt or self._detail.files or self.receipts))

    @property
    def is_marked_as_release(self) -> bool:
        is_marked = bool(self.latest_receipt or self.receipts)
        return is_marked or _WRITER + self._detail.id in self._table.lasting_writers()

    @property
    def was_altered(self) -> bool:
        return self.is_started and not self.latest_receipt and not self.has_lost_history

    def clear_stray_files(self, offered: TableData, failed_keys: DataFrame | None) -> None:
        """Clears what a failed delivery left. Beside its retry, those rows could show the edits."""
        if not self._found or failed_keys is None:
            return
        with self._writing(), locked(self.target.path) if self.target.path else nullcontext():
            strays = StrayFiles(self._table, self._detail, offered, failed_keys)
            if count := strays.clear(is_locked=self.target.path is not None):
                log.info("Deleted %d files of a delivery that failed.", count)

    @property
    def schema(self) -> StructType | None:
        return self._table.rows().schema if self._found else None

    def latest_rows(self) -> DataFrame:
        """Pinned to this version. Upkeep makes older ones unreadable."""
        (latest,) = self._table.history(1)
        return self.target.format.frame(self._spark, self.target.location, latest.version)

    def delivered(self, offered: TableData) -> DataFrame | None:
        """The release so far, with its columns in the order of the offered rows."""
        if not self._found:
            return None
        target, wanted = self.target, typed_frame(offered.stored)
        rows = self.latest_rows()
        old, new = ({name.lower(): kind for name, kind in f.dtypes} for f in (rows, wanted))
        differences = [
            f"{name!r} is {old.get(name, 'missing')} there and {new.get(name, 'missing')} here"
            for name in dict.fromkeys([*old, *new])
            if old.get(name) != new.get(name)
        ]
        if differences:
            advice = "Set the columns and --portable as before"
            gained = columns.new_columns(offered, rows.schema)
            if gained and not offered.options.is_wide:
                advice = f"Leave out the new ones with {columns.keep_flag(offered, without=gained)}"
            raise InputError(
                f"The columns differ from those of {target.location}: {'; '.join(differences)}. "
                f"{advice}, or start another release."
            )
        if not self.is_started:
            return None
        rows = rows.select(*map(quoted, wanted.columns))
        return offered.renamed(rows) if offered.stored.origin.is_portable else rows

    def _commit_delta(self, data: TableData) -> None:
        if not self._found:
            super()._commit_delta(data)
            return
        self._write_in_turn(typed_frame(data.stored), replaces=False)

    def erase(self, rows_left: DataFrame) -> None:
        """Leaves only these rows, and deletes the older versions' files."""
        with self._writing(), locked(self.target.path) if self.target.path else nullcontext():
            self._check_unchanged()
            self._write_in_turn(rows_left, replaces=True)
            self._table.purge()

    def _write_in_turn(self, frame: DataFrame, replaces: bool) -> None:
        assert self._found
        turn = int(self._found.version or 0) + 1
        self._table.append(frame, _WRITER + self._detail.id, turn, self.receipt, replaces=replaces)
        if self.receipt not in map(delta.note_of, self._table.history(_COMMITS_SINCE)):
            raise self.outrun()

    def tidy(self) -> None:
        if self._has_orphans:
            self._purge()
