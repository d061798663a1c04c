"""Step 1: read a table as ordered transactions."""

import shlex

from pppum_spark.core.data.prices import Prices
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError
from pppum_spark.report import text
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.spark import lining_up, unmined
from pppum_spark.spark.verify import check_same_items
from pppum_spark.storage.datasets import Dataset, SomeDataset, TableData
from pppum_spark.storage.guess_columns import MARK_NAMES
from pppum_spark.storage.portable import portable
from pppum_spark.storage.read import read_dataset, read_release
from pppum_spark.storage.rounding import fitted
from pppum_spark.storage.source import Source, filter_errors
from pppum_spark.system.progress import Progress


def source(
    progress: Progress,
    scratch: Scratch,
    pinned: Source,
    options: ReadOptions,
    prices: Prices | None,
    *,
    to_edit: bool = False,
    releases_columns: bool = True,
    guess_columns: bool = False,
    is_portable: bool = False,
) -> Dataset:
    with progress("read") as remarks, filter_errors(pinned, options.tags):
        data = read_dataset(scratch, pinned, options, prices, guess_columns)
        data = portable(data) if is_portable and isinstance(data, TableData) else data
        if isinstance(data, TableData) and (to_edit or options.returns == "net"):
            data = data.pinned().inspected() if to_edit and releases_columns else data.pinned()
            data = data.netted() if options.returns == "net" else data
        data = indexed(data)
        refuse_crammed_rows(data)
        remarks += text.describe_index(data.index)
        if pinned.version is not None:
            remarks.append(f"version {pinned.version}")
    return data


def indexed(data: SomeDataset) -> SomeDataset:
    """With its index built. It stops at items that look like whole baskets."""
    data = fitted(data)
    may_list = not (data.options.item_separator or data.options.is_wide)
    if isinstance(data, TableData) and may_list and data.index.separator:
        mark = MARK_NAMES.get(data.index.separator, data.index.separator)
        raise InputError(
            f"Column {data.table.name_of(data.reading.roles.item)!r} seems to list several "
            f"items in a cell. Add --item-separator {shlex.quote(mark)}"
            ", or --item-separator none if each cell is one item."
        )
    return data


def refuse_crammed_rows(data: Dataset) -> None:
    """For a stored table. The CSV reader has seen to its own rows."""
    if not isinstance(data, TableData) or data.stored.origin.files or not data.shape.is_flat:
        return
    if unmined.incomplete_lines(data.index) and (
        spot := unmined.first_crammed(data.table, data.reading.roles)
    ):
        raise InputError(
            f"{unmined.described(data.table, spot)} holds a whole row in one cell, as if loaded "
            "from a faulty CSV file. Load that row again, or leave it out with --filter."
        )


def release(progress: Progress, place: Source, made_from: Dataset) -> Dataset:
    """A release that any tool made."""
    with progress("read") as remarks:
        data = fitted(read_release(made_from.index.scratch, place, made_from))
        remarks += text.describe_index(data.index)
        refuse_crammed_rows(data)
        _check_lines_up(made_from, data)
    return data


def _check_lines_up(source: Dataset, data: Dataset) -> None:
    check_same_items(source.index, data.index)
    lining_up.check_counts(source.index, data.index)
    if isinstance(source, TableData) and isinstance(data, TableData):
        sides = (lining_up.Side(own.table, own.reading) for own in (source, data))
        lines = max(source.index.lines, data.index.lines)
        lining_up.check_lines(next(sides), next(sides), lines, keyed=not source.shape.is_keyless)
    lining_up.check_scale(source.index, data.index)
