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
from pppum_spark.spark.reading.group import ordered
from pppum_spark.storage import remarks
from pppum_spark.storage.datasets import Dataset, TableData, TextData
from pppum_spark.storage.location import Location
from pppum_spark.storage.source import Source
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.stages import Candidate, MinedSource

log = logging.getLogger("pppum")
# A secret is left just under its bound, so a stray line can tip it. That only earns a warning.
_FEW_LINES = 3
_SMALL_SHARE = 0.1


def _secrets(source: MinedSource) -> list[Itemset]:
    single_items: list[Itemset] = [(item,) for item in sorted(source.secrets.items)]
    return list(dict.fromkeys([*plain_secrets(source.views), *single_items]))


def check_other_cells(source: MinedSource, data: Dataset) -> None:
    """Stops at an unmined row that holds a secret's item anywhere but in the item's cell."""
    if not isinstance(data, TableData) or not unmined.incomplete_lines(data.index):
        return
    items = vocabulary(_secrets(source))
    item_names = source.data.item_names
    names = [item_names[item] for item in items if item_names.get(item)]
    if where := unmined.first_mention(data.table, data.reading.roles, items, names):
        raise InputError(
            f"{unmined.described(data.table, where)} names a sensitive item, in a row that is not "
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
    skipped_in_delivery = candidate.rows.not_counted
    if skipped_in_delivery is not None and skipped_in_delivery.keys() <= {RETURNED, LOSS}:
        return  # The incomplete lines are all in earlier deliveries.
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
    """Whether filling in the cells makes a secret a pattern again, by more than a little."""
    listed = source.secrets.listed
    options = release.options
    table = unmined.filled_in(release.table, release.reading.roles, vocabulary(listed))
    reading = replace(release.reading, pooling=None)
    cuts = release.cuts._replace(lines_agree=False)  # Filled keys may join different times.
    filled = ordered(release.scratch, table, reading, options.calendar, options.keep_emptied, cuts)

    before = count_itemsets(release.index.last(window) if window else release.index, listed)
    after = count_itemsets(filled.last(window) if window else filled, listed)
    return any(
        is_pattern and new.utility - old.utility > _SMALL_SHARE * new.utility
        for old, new, is_pattern in zip(before, after, after.meeting(source.secrets.bar))
    )


def check_remarks(source: MinedSource, release: Dataset, stored: Source) -> None:
    """Our own releases have no comments or titles, but another tool's may."""
    secrets = _secrets(source)
    names = source.data.item_names
    if not secrets or not isinstance(stored.data, str | Path):
        return
    if isinstance(release, TextData) or release.stored.origin.arff:
        comment = release.dialect.comment if release.dialect else None
        location = Location.of(stored.data)
        scratch = release.index.scratch
        encoding = release.options.encoding
        where = remarks.first_telling_comment(scratch, location, secrets, names, comment, encoding)
    else:
        titles = release.stored.origin.titles
        telling = (cell for cell, title in titles if remarks.tells_a_secret(title, secrets, names))
        where = next(telling, None)
    if where:
        raise InputError(
            f"{where} is a comment or a title, which is not mined, and it holds a secret's items. "
            "Remove it from the release."
        )
