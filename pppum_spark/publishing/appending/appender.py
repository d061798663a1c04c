"""Adds a verified delivery to a Delta release, in one commit or none."""

from functools import cached_property

from pyspark.sql import DataFrame

from pppum_spark.errors import InputError
from pppum_spark.publishing import write
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.receipt import is_receipt
from pppum_spark.spark.shapes.paths import quoted
from pppum_spark.storage import delta
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.readers.read import read_frame
from pppum_spark.storage.source import Source

_COMMITS_TO_READ = 200


class Appender(Publisher):
    def _check_replaceable(self, source: Source) -> None:
        found = self._found
        if not found or found.version is None:
            raise self.target.taken(found)
        self._detail = self._table.detail()
        self._check_is_no_source(source, self._detail)
        if self._detail.files and not self.receipts:
            raise InputError(
                f"--output {self.target.location} already exists, and is no release. --append adds "
                "only to an earlier release or an empty Delta table."
            )

    @cached_property
    def receipts(self) -> list[str]:
        """Those of the release, newest first. Older ones are listed only if it was altered."""
        if not self._found:
            return []
        return [str(self._found.receipt)] if self._found.is_release else self._all_receipts()

    def _all_receipts(self) -> list[str]:
        notes = map(delta.note_of, self._table.history(_COMMITS_TO_READ))
        return [str(note) for note in notes if is_receipt(note)]

    @property
    def was_altered(self) -> bool:
        return bool(self.receipts and self._found and not self._found.is_release)

    def delivered(self, offered: TableData) -> DataFrame | None:
        """The release so far, with its columns in the order of the offered rows."""
        if not self._found:
            return None
        target, wanted = self.target, write.typed_frame(offered.stored)
        rows = read_frame(self._spark, target.location, target.form, self._found.version)
        old, new = ({name.lower(): kind for name, kind in f.dtypes} for f in (rows, wanted))
        differences = [
            f"{name!r} is {old.get(name, 'missing')} there and {new.get(name, 'missing')} here"
            for name in dict.fromkeys([*old, *new])
            if old.get(name) != new.get(name)
        ]
        if differences:
            raise InputError(
                f"The columns differ from those of {target.location}: {'; '.join(differences)}. "
                "Leave out new ones with --keep or --drop, or start another release."
            )
        return rows.select(*map(quoted, wanted.columns)) if self.receipts else None

    def _commit_delta(self, data: TableData) -> None:
        if not self._found:
            super()._commit_delta(data)
            return
        turn, frame = int(self._found.version or 0) + 1, write.typed_frame(data.stored)
        self._table.append(frame, f"release-{self._detail.id}", turn, self.receipt)
        if self.receipt not in self._all_receipts():
            raise self.outrun()

    def tidy(self) -> None:
        if self._has_orphans:
            self._purge()
