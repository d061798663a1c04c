"""Step 1: read a table as ordered transactions."""

import shlex
from dataclasses import replace

from pppum_spark.core.columns.basket_cells import have_counts
from pppum_spark.errors import InputError
from pppum_spark.publishing.target import releases_columns
from pppum_spark.report import text
from pppum_spark.settings.option_parsers import as_argument
from pppum_spark.spark import lining_up, unmined
from pppum_spark.spark.mining.count import item_names
from pppum_spark.spark.shapes.listed import Listed
from pppum_spark.spark.verify import check_same_items
from pppum_spark.storage.datasets import Dataset, SomeDataset, TableData
from pppum_spark.storage.guess_columns import MARK_NAMES
from pppum_spark.storage.portable import portable
from pppum_spark.storage.read import read_dataset, read_release
from pppum_spark.storage.rounding import fitted
from pppum_spark.storage.source import Source, filter_errors
from pppum_spark.workflow.advice.groupings import with_factors
from pppum_spark.workflow.advice.stores_and_customers import factors_of
from pppum_spark.workflow.job import Job

_ITEMS_TO_LOOK_AT = 2000


def source(job: Job, to_edit: bool = False, guess_columns: bool = False) -> Dataset:
    options = job.reading
    with job.progress("read") as remarks, filter_errors(job.source, options.tags):
        data = read_dataset(job.scratch, job.source, options, job.prices, guess_columns)
        if isinstance(data, TableData):
            data = _prepared(job, data, to_edit)
            if to_edit or job.policy:
                data = ready_to_measure(job, data)
        data = indexed(data)
        refuse_crammed_rows(data)
        remarks += text.describe_index(data.index)
        if job.source.version is not None:
            remarks.append(f"version {job.source.version}")
    return data


def ready_to_measure(job: Job, data: TableData) -> TableData:
    """So that the audit and the analyses need not read anything again."""
    columns = factors_of(job, data)
    noted = replace(data, factors=columns, sources_cuts=data.cuts)
    return with_factors(noted, columns).as_table()


def as_it_is(job: Job) -> Dataset:
    """Without an index, and not ready for edits."""
    options = replace(job.reading, moves=False)
    with filter_errors(job.source, options.tags):
        data = read_dataset(job.scratch, job.source, options, job.prices)
    return portable(data) if job.is_portable and isinstance(data, TableData) else data


def latest(job: Job, guess_columns: bool = False) -> Dataset:
    """The source, or with --window its last window."""
    data = source(job, guess_columns=guess_columns)
    return data.latest(job.settings.window) if job.settings.window else data


def _prepared(job: Job, data: TableData, to_edit: bool) -> TableData:
    nets_returns = job.reading.returns == "net"
    if to_edit and job.is_portable:
        data = portable(data)
    if to_edit or nets_returns:
        data = data.pinned()
    if to_edit and releases_columns(job.output):
        data = data.inspected()
    return data.netted() if nets_returns else data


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
    if isinstance(data, TableData) and isinstance(data.shape, Listed):
        _refuse_unread_counts(data)
    return data


def _refuse_unread_counts(data: TableData) -> None:
    """`1 x tea` and `2 x tea` would be two items, and a secret would stay in most baskets."""
    if data.reading.roles.quantity or not have_counts(item_names(data.index, _ITEMS_TO_LOOK_AT)):
        return
    name = data.table.name_of(data.reading.roles.item)
    raise InputError(
        f"Column {name!r} has a count beside each item, as in `2 x tea`. Add --quantity "
        f"{as_argument(name)} to read those as quantities."
    )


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


def release(job: Job, stored: Source, made_from: Dataset) -> Dataset:
    """A release that any tool made."""
    with job.progress("read") as remarks:
        data = fitted(read_release(job.scratch, stored, made_from))
        remarks += text.describe_index(data.index)
        refuse_crammed_rows(data)
        _check_lines_up(made_from, data)
    return data


def _check_lines_up(source: Dataset, data: Dataset) -> None:
    check_same_items(source.index, data.index)
    lining_up.check_counts(source.index, data.index)
    if isinstance(source, TableData) and isinstance(data, TableData):
        before = lining_up.Side(source.table, source.reading)
        after = lining_up.Side(data.table, data.reading)
        lines = max(source.index.lines, data.index.lines)
        lining_up.check_lines(before, after, lines, keyed=not source.shape.is_keyless)
    lining_up.check_scale(source.index, data.index)
