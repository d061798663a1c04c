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
    data = draft.as_table()
    stored = scratch.store_in_order(data.stored.rows.select(data.stored.columns))
    return Staged(data.holding(stored.toDF(*data.stored.names)))


def stage_beside(target: Target, scratch: Scratch, draft: Dataset, receipt: str) -> Staged:
    """Writes the release in its final form beside the target, so that a rename publishes it."""
    assert target.path
    folder = PrivateFolder(target.path.parent, STAGING_PREFIX)
    scratch.callback(folder.remove)
    path = folder.path / "release"
    format, place = target.format, Location(target.location.label, path)
    copy = format.read_back(scratch, format.write(draft, place, target.options, receipt), place)
    return Staged(copy, path, None if format.holds_columns else draft)
