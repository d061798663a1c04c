"""Puts a verified release in its place, whole or not at all."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from pyspark.sql import DataFrame

from pppum_spark.engine.host import host
from pppum_spark.engine.scans import scanned_folders
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError, PppumError, is_storage_fault, root_cause
from pppum_spark.publishing import receipt, staging
from pppum_spark.publishing.marked_folder import MarkedFolder
from pppum_spark.publishing.staging import Staged
from pppum_spark.publishing.target import Occupant, Target
from pppum_spark.spark.portable.types import has_newer_types
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.delta import Detail, needs_column_mapping
from pppum_spark.storage.files import STAGING_PREFIX
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.formats.typed import layout_of, typed_frame
from pppum_spark.storage.location import Location
from pppum_spark.storage.source import Source
from pppum_spark.system.private_files import clear_abandoned, locked

log = logging.getLogger("pppum")
_READER_FEATURES = ("columnMapping", "timestampNtz", "deletionVectors")


class Publisher:
    """Publishes one run's release, unless someone else changes the target meanwhile."""

    def __init__(
        self, target: Target, scratch: Scratch, source: Source, materials: Sequence[bytes]
    ) -> None:
        """`materials` are what a receipt for this release may hash, the newest form first."""
        self.target, self._scratch, self._spark = target, scratch, scratch.spark
        self._table, self._has_orphans = target.table(self._spark), False
        self._found = found = target.occupant(self._spark)
        self._dead_writers = target.unfinished_writers(self._spark)
        self.is_current = bool(found and any(receipt.matches(found.receipt, m) for m in materials))
        material = next(iter(materials), None)
        self.receipt = str(found.receipt) if found and self.is_current else receipt.issue(material)
        if found and not self.is_current:
            self._check_replaceable(source)
        if target.path and target.path.parent.is_dir():
            clear_abandoned(target.path.parent, STAGING_PREFIX)

    def _check_replaceable(self, source: Source) -> None:
        found = self._found
        if not (found and found.version is not None and self.target.options.replace):
            raise self.target.taken(found)
        detail = self._table.detail()
        if detail.files and not found.is_release:
            raise self.target.taken(found)
        forbids_vacuum = detail.is_catalog_managed and not host().vacuums_managed_tables
        if self.target.options.purges and forbids_vacuum:
            raise InputError(
                f"The catalog of {self.target.location} allows no VACUUM, so a replaced release "
                "would stay readable. Put {date} in --output and drop the older tables, or add "
                "--no-purge."
            )
        self._check_is_no_source(source, detail)

    def _check_is_no_source(self, source: Source, detail: Detail) -> None:
        is_source = detail.id in (source.stamp or "")
        if is_source or any(map(detail.folder.overlaps, self._places_of(source))):
            raise InputError(
                f"--output {self.target.location} is read by --input, and the source must stay "
                "untouched. Choose another place."
            )

    def _places_of(self, source: Source) -> list[Location]:
        if source.folder:
            return [source.folder]
        frame = source.data
        if isinstance(frame, str | Path):
            frame = format_of("table").frame(self._spark, Location.of(frame))
        files = map(Location.of_uri, frame.inputFiles())  # A cached frame lists none.
        return [*files, *map(Location.of_hadoop, scanned_folders(frame))]

    @property
    def has_lost_history(self) -> bool:
        return bool(self._found and self._found.has_lost_history)

    @property
    def replaces(self) -> bool:
        return self._found is not None and not self.is_current

    @property
    def replaces_a_release(self) -> bool:
        return self.replaces and bool(self._found and self._found.is_release)

    def stage(self, draft: Dataset) -> Staged:
        with self._writing():
            if self.target.path is None or self.replaces or draft.options.private:
                return staging.stage_in_scratch(self._scratch, draft)
            return staging.stage_beside(self.target, self._scratch, draft, self.receipt)

    def publish(self, staged: Staged) -> None:
        # Delta cannot keep two writers apart on a local disk.
        path = self.target.path if self.replaces else None
        with self._writing(), locked(path) if path else nullcontext():
            self._check_unchanged()
            try:
                self._commit(staged)
            except Exception as error:
                self._check_unchanged()
                if "DELTA_METADATA_CHANGED" in str(error):
                    raise self.outrun() from None
                raise

    def _check_unchanged(self) -> None:
        now = self.target.occupant(self._spark)
        if (now and now.identity) != (self._found and self._found.identity):
            raise self.outrun()

    def outrun(self) -> InputError:
        return InputError(
            f"--output {self.target.location} already exists: another run wrote it meanwhile, "
            "so this one published nothing. Run again to check that it is up to date."
        )

    def _commit(self, staged: Staged) -> None:
        target, data, path = self.target, staged.dataset.released, staged.path
        if target.format.is_delta and isinstance(data, TableData):
            self._warn_of_newer_reader(typed_frame(data.stored))
        if not path and target.path and not self.replaces:  # It was staged with private columns.
            path = staging.write_beside(target, self._scratch, data, self.receipt)[1].path
        if path and target.path:
            if not target.format.is_delta:
                receipt.attach(path, self.receipt)
            _move(path, target.path)
        elif target.format.is_delta:
            self._commit_delta(data.as_table())
        else:
            log.warning("%s is whole only once it has a _SUCCESS file.", target.location)
            self._fill_remote_folder(data)
        if target.format.is_delta and not self._found and data.as_table().stored.origin.is_portable:
            self._check_portable()

    def _fill_remote_folder(self, data: Dataset) -> None:
        target = self.target
        # A mark that has appeared since this run began is that of a run that is alive.
        if target.unfinished_writers(self._spark) != self._dead_writers:
            raise self.outrun()
        with MarkedFolder(self._spark, target.location).filling(self.receipt):
            target.format.write(data, target.location, target.options, self.receipt)

    def _check_portable(self) -> None:
        """A catalog can insist on features, whatever the write asks for."""
        detail = self._table.detail()
        if detail.reader_version > 1:
            log.warning(
                "Only newer Delta readers open %s, as its catalog or this session gave it the "
                "features %s. For a portable release, write to a folder from a session without "
                "Delta defaults.",
                self.target.location,
                ", ".join(detail.features),
            )

    def _warn_of_newer_reader(self, frame: DataFrame) -> None:
        causes = ["a blank or a bracket in a column's name"] * needs_column_mapping(frame)
        causes += ["a time without a zone, or a variant"] * has_newer_types(frame.schema)
        advice = "--portable makes a release that any reader opens"
        if self.replaces and not causes:
            features = self._table.detail().features
            causes = [f"its feature {name}" for name in features if name in _READER_FEATURES]
            advice = "A new --output with --portable is one that any reader opens"
        if causes:
            log.warning(
                "Only newer Delta readers open %s, because of %s. %s.",
                *(self.target.location, " and ".join(causes), advice),
            )

    def _commit_delta(self, data: TableData) -> None:
        frame, layout = typed_frame(data.stored), layout_of(data, self.target.options)
        if self.replaces:
            self._table.overwrite(frame, self.receipt, layout)
            return
        self._has_orphans = self.target.holds_unfinished_write(self._spark)
        self.target.mark_as_ours(self._spark)
        self._table.create(frame, self.receipt, layout)

    def tidy(self) -> None:
        """Deals with the older data files of a target that is now up to date."""
        found = self._found or Occupant()
        has_history = found.has_history or (self.replaces and found.is_release)
        if self._has_orphans or (has_history and self.target.options.purges):
            with locked(self.target.path) if self.target.path else nullcontext():
                self._purge()
        elif has_history:
            log.warning(
                "Older releases in %s stay readable by time travel, and comparing two shows the "
                "edits. --replace without --no-purge deletes them.",
                self.target.location,
            )

    def _purge(self) -> None:
        try:
            self._table.purge()
            log.info("Purged the older files of %s.", self.target.location)
        except Exception as error:
            raise PppumError(
                f"{self.target.location} holds the verified release, but older files could not be "
                f"purged: {root_cause(error)} Run again with --replace."
            ) from error

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, PppumError) or not is_storage_fault(error):
                raise
            raise PppumError(
                f"Cannot write the release for {self.target.location}: {root_cause(error)} "
                "Nothing was published. Check free space and permissions, and run again."
            ) from error


def _move(staged: Path, path: Path) -> None:
    """Moves a staged release into place. It fails if another run's got there first."""
    if staged.is_dir():
        staged.rename(path)
        return
    try:
        os.link(staged, path)
    except OSError:
        if os.path.lexists(path):
            raise
        staged.rename(path)  # Some file systems have no links.
