"""What goes out without being mined must not carry a secret, or "Verified" would be untrue."""

import logging
from dataclasses import replace
from pathlib import Path

from pppum_spark.core.data.chunk import LOSS, RETURNED
from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.core.views.view import plain_secrets
from pppum_spark.errors import InputError
from pppum_spark.publishing.target import releases_columns
from pppum_spark.report import text
from pppum_spark.spark import unmined
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.reading.group import Cuts, ordered
from pppum_spark.storage import remarks
from pppum_spark.storage.datasets import Dataset, TableData, TextData
from pppum_spark.storage.location import Location
from pppum_spark.storage.source import Source
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.stages import Candidate, MinedSource

log = logging.getLogger("pppum")
# A secret is left just under its bound, so a stray line can tip it. That only earns a warning.
_FEW_LINES, _SMALL_SHARE = 3, 0.1


def _secrets(source: MinedSource) -> list[Itemset]:
    singles: list[Itemset] = [(item,) for item in sorted(source.secrets.items)]
    return list(dict.fromkeys([*plain_secrets(source.views), *singles]))


def check_other_cells(source: MinedSource, data: Dataset) -> None:
    """Stops at an unmined row that holds a secret's item anywhere but in the item's cell."""
    if not isinstance(data, TableData) or not unmined.incomplete_lines(data.index):
        return
    items, known = vocabulary(_secrets(source)), source.data.item_names
    names = [known[item] for item in items if known.get(item)]
    if spot := unmined.first_mention(data.table, data.reading.roles, items, names):
        raise InputError(
            f"{unmined.described(data.table, spot)} names a sensitive item, in a row that is not "
            "mined as it lacks a key, an item, a quantity or a value. A recipient could still read "
            "it. Put its values under their columns, or remove the row."
        )


def check_filled_in(job: Job, candidate: Candidate) -> None:
    """Stops if a recipient who fills in the empty cells gets much of a secret back."""
    source = candidate.source
    release = candidate.release
    if not isinstance(release, TableData) or not unmined.incomplete_lines(release.index):
        return
    if candidate.staged and not releases_columns(job.output):  # A basket file has no such lines.
        return
    delivered_reasons = candidate.rows.not_counted
    if delivered_reasons is not None and delivered_reasons.keys() <= {RETURNED, LOSS}:
        return
    items = vocabulary(source.secrets.listed)
    lines = unmined.lines_lacking_cells(release.table, release.reading.roles, items) if items else 0
    if not lines:
        return
    counted = f"{text.counted(lines, 'line')} of sensitive items"
    if lines >= _FEW_LINES and _comes_back(source, release, job.settings.window):
        raise InputError(
            f"{counted} lack a key, a quantity or a value, so they are not mined. A recipient who "
            "fills in those cells finds a secret. Fill them in the input, or leave those rows out "
            "with --filter, and make the release again."
        )
    log.warning("Not mined for an empty cell, and so in the release as before: %s.", counted)


def _comes_back(source: MinedSource, release: TableData, window: int | None) -> bool:
    listed, options = source.secrets.listed, release.options
    table = unmined.filled_in(release.table, release.reading.roles, vocabulary(listed))
    reading = replace(release.reading, pooling=None)
    cuts = Cuts(*release.cuts[:3])  # Filled keys may join lines of different times.
    filled = ordered(release.scratch, table, reading, options.calendar, options.keep_emptied, cuts)
    before, after = (
        count_itemsets(index.last(window) if window else index, listed)
        for index in (release.index, filled)
    )
    return any(
        is_found and new.utility - old.utility > _SMALL_SHARE * new.utility
        for old, new, is_found in zip(before, after, after.meeting(source.secrets.bar))
    )


def check_remarks(source: MinedSource, release: Dataset, place: Source) -> None:
    """Our own releases have no comments or titles, but another tool's may."""
    secrets, names = _secrets(source), source.data.item_names
    if not secrets or not isinstance(place.data, str | Path):
        return
    if isinstance(release, TextData) or release.stored.origin.arff:
        comment = release.dialect.comment if release.dialect else None
        location, scratch = Location.of(place.data), release.index.scratch
        spot = remarks.first_telling_comment(
            scratch, location, secrets, names, comment, release.options.encoding
        )
    else:
        titles = release.stored.origin.titles
        spot = next((at for at, x in titles if remarks.tells_a_secret(x, secrets, names)), None)
    if spot:
        raise InputError(
            f"{spot} is a comment or a title, which is not mined, and it holds a secret's items. "
            "Remove it from the release."
        )
