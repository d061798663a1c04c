"""Writes an edited table where nobody else sees it, and reads it back as its recipient would."""

from pathlib import Path
from typing import NamedTuple

from pppum_spark.engine.scratch import Scratch
from pppum_spark.publishing.target import Target
from pppum_spark.storage.datasets import Dataset
from pppum_spark.storage.files import STAGING_PREFIX
from pppum_spark.storage.location import Location
from pppum_spark.system.private_files import PrivateFolder


class Staged(NamedTuple):
    dataset: Dataset  # As its recipient would read it.
    path: Path | None = None  # Set if publishing is a rename.
    draft: Dataset | None = None  # What to edit further, if `dataset` has lost the quantities.


def stage_in_scratch(scratch: Scratch, draft: Dataset) -> Staged:
    if draft.options.by_timestamp:  # As a table, it would be judged by ranks.
        return Staged(draft)
    data = draft.as_table()
    stored = scratch.store_in_order(data.stored.rows.select(data.stored.columns))
    return Staged(data.holding(stored.toDF(*data.stored.names)))


def write_beside(
    target: Target, scratch: Scratch, data: Dataset, receipt: str
) -> tuple[Dataset, Location]:
    """Writes a release in its final form beside the target, so that a rename publishes it."""
    assert target.path
    folder = PrivateFolder(target.path.parent, STAGING_PREFIX)
    scratch.callback(folder.remove)
    place = Location(target.location.label, folder.path / "release")
    return target.format.write(data, place, target.options, receipt), place


def stage_beside(target: Target, scratch: Scratch, draft: Dataset, receipt: str) -> Staged:
    written, place = write_beside(target, scratch, draft, receipt)
    copy = target.format.read_back(scratch, written, place)
    return Staged(copy, place.path, None if target.format.holds_columns else draft)
