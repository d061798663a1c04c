"""Opens a source or a release in any supported format."""

from dataclasses import replace
from pathlib import Path

from pyspark.sql import functions as F

from pppum_spark.core.data.chunk import POOL_OF_A_RUN
from pppum_spark.core.data.prices import Prices
from pppum_spark.engine.scans import is_cached
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import VALUE_ROLES
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.spark.private_values import restored
from pppum_spark.spark.reading.pseudonyms import pseudonymized
from pppum_spark.spark.reading.table import Origin, Table
from pppum_spark.spark.shapes.paths import path_of
from pppum_spark.storage.datasets import Dataset, TableData, TextData
from pppum_spark.storage.files import BLOCK, head_of, list_files
from pppum_spark.storage.formats.base import Format, ReadTask
from pppum_spark.storage.formats.detect import release_format
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location
from pppum_spark.storage.source import Source, sliced
from pppum_spark.system.encodings import is_unicode


def read_dataset(
    scratch: Scratch,
    source: Source,
    options: ReadOptions,
    prices: Prices | None,
    guess: bool = False,
    made_from: Dataset | None = None,
) -> Dataset:
    """`guess` allows taking the columns' roles from their names and cells."""
    is_file = isinstance(source.data, str | Path)
    if options.by_timestamp and (not is_file or format_of(str(source.form)).holds_columns):
        raise InputError(
            f"{source.data if is_file else 'The DataFrame'} is a table, and only the lines of a "
            "basket file have timestamps. For a table, name a date in --order, and give "
            "--period-unit hour, day, week or month. If it is the release of a basket file, add "
            "--period-unit line."
        )
    if not isinstance(source.data, str | Path):
        rows = sliced(source.data, source.filter)
        rows = made_from.renamed(rows) if isinstance(made_from, TableData) else rows
        table = Table.of(rows, Origin("The DataFrame"), repeatable=False)
        return _dataset(Format(), scratch, table, options, prices, guess)
    location, format = Location.of(source.data), format_of(str(source.form))
    if not format.holds_columns and options.calendar and not options.by_timestamp:
        raise InputError(f"{location} has no dates. Leave out --period-unit, or use a table.")
    if not format.holds_columns and source.filter:
        raise InputError(f"{location} has no columns. Leave out --filter, or use a table.")
    if not format.holds_columns and options.pseudonymize:
        raise InputError(f"{location} has no columns. Leave out --pseudonymize, or use a table.")
    if not format.holds_columns and options.move_within and not options.is_one_pool:
        raise InputError(
            f"{location} has no columns or dates. Use --move-within all, or leave it out, and "
            f"lines move within runs of {POOL_OF_A_RUN} transactions."
        )
    if not format.holds_columns and (
        (options.needs_hours and not options.by_timestamp)
        or any(not t.is_item for t in options.tags)
    ):
        raise InputError(
            f"{location} has no columns or dates. Its views can only set thresholds, a window, and "
            "an item from --products."
        )
    found: Table | TextData
    if format.is_typed:
        frame = source.unread or format.frame(scratch.spark, location, source.version)
        frame = made_from.renamed(frame) if isinstance(made_from, TableData) else frame
        # Spark Connect lists a folder anew for each read, and a view may compute anything.
        steady = source.version is not None or (not format.is_delta and scratch.engine.has_jvm)
        origin = Origin(str(location), is_stored=True)
        found = Table.of(sliced(frame, source.filter), origin, repeatable=steady)
    else:
        found = format.read(ReadTask(scratch, location, options, prices, made_from))
        if source.filter and isinstance(found, Table):
            named = sliced(found.rows.toDF(*found.names, "pppum_row"), source.filter)
            found = replace(found, rows=named.toDF(*found.rows.columns))
    if (source.filter_changes or source.has_policy) and isinstance(found, Table):
        found = replace(found, repeatable=False)
    data = _dataset(format, scratch, found, options, prices, guess)
    was_guessed = guess and data.options.columns != options.columns
    if was_guessed and not format.is_typed and _lacks_keys(data):
        # The reader can now tell whether the key stands on each basket's first row alone.
        return read_dataset(scratch, source, data.options, prices)
    counts_in_order = format.is_typed and data.as_table().shape.is_keyless
    if counts_in_order and scratch.engine.caches and is_cached(frame):
        raise InputError(
            f"{location} is cached in this session, which hides the order of its files. Run "
            "spark.catalog.clearCache() first, or name a key in --transaction."
        )
    return data


def _dataset(
    format: Format,
    scratch: Scratch,
    found: Table | TextData,
    options: ReadOptions,
    prices: Prices | None,
    guess: bool,
) -> Dataset:
    """With its pseudonyms, and with the items' names from --products if it has none itself."""
    if options.pseudonymize and isinstance(found, Table):
        found = pseudonymized(found, options.pseudonymize)
    name = options.item_name
    products = options.product_table
    if not (name and products) or (isinstance(found, Table) and path_of(found, name)):
        return format.dataset(scratch, found, options, prices, guess)
    names = products.groups(name, "item-name")
    data = format.dataset(scratch, found, replace(options, item_name=None), prices, guess)
    return replace(data, options=replace(data.options, item_name=name), item_names=names)


def _lacks_keys(data: Dataset) -> bool:
    if not isinstance(data, TableData):
        return False
    key = data.reading.roles.transaction[0]
    return bool(data.table.rows.where(F.col(key).isNull()).take(1))


def read_release(scratch: Scratch, release: Source, source: Dataset) -> Dataset:
    """A release that any tool made, read with the source's columns and prices where they apply."""
    if isinstance(source, TableData) and (valued := _lacking_cost(scratch, release, source)):
        return valued
    if isinstance(source, TableData) and source.options.private:
        return _with_private_values(read_release(scratch, release, source.released), source)
    data, spark = release.data, scratch.spark
    place = Location.of(data) if isinstance(data, str | Path) else None
    form = release.form or (release_format(spark, place, source) if place else None)
    format = format_of(form) if form else Format()
    if source.has_price_column and not format.holds_prices:
        raise InputError(f"{data} holds no prices. Judge it against an input that uses --prices.")
    kept = source.options.keep if source.options.is_wide else ()
    options = replace(source.options, drop=(), keep=kept, rescale=(), item_name=None)
    options = replace(options, pseudonymize=())
    options, prices = format.for_release(source, options)
    options = replace(options, returns="keep", customer=(), moves=False, move_within=())
    if place and options.encoding and not format.is_typed:
        # --encoding describes the source. Misread items would make every secret look hidden.
        first = list_files(spark, place)[0]
        if is_unicode(head_of(spark, first, 8 * BLOCK)):
            options = replace(options, encoding=None)
    found = read_dataset(scratch, Source(data, form), options, prices, made_from=source)
    if isinstance(found, TableData) and isinstance(source, TableData):
        own, wanted = len(found.stored.names), len(source.stored.names)
        if not found.stored.origin.header and own != wanted:
            raise InputError(
                f"{data} has {own} columns and no header, but a release of the input would have "
                f"{wanted}, so they cannot be matched by their place. Name in --drop just the "
                "input's columns that the release lacks."
            )
    return found


def _lacking_cost(scratch: Scratch, release: Source, source: TableData) -> TableData | None:
    """A release without the column of costs, with the source's. None if it has its own."""
    options = source.options.with_private_cost()
    if options == source.options or not source.shape.is_flat:
        return None
    source = TableData.of(
        scratch,
        replace(options, drop=options.private, keep=(), item_name=None),
        source.stored,
        source.prices,
    )
    without_cost = read_release(scratch, release, source.released)
    if not isinstance(without_cost, TableData):
        return None
    has_header = without_cost.stored.origin.header
    if has_header and any(map(without_cost.stored.find, options.columns.cost)):
        return None
    return _with_private_values(without_cost, source)


def _with_private_values(release: Dataset, source: TableData) -> TableData:
    if not (isinstance(release, TableData) and release.shape.is_flat and source.shape.is_flat):
        raise InputError(
            "A release without its value column can be judged only as a table with one item in a "
            "row. `sanitize --dry-run` verifies the others with that column."
        )
    release, private = release.pinned(), source.options.private
    if held := [
        name for name in private if release.stored.find(name) and release.stored.origin.header
    ]:
        raise InputError(f"The release holds column {held[0]!r}, which --drop says is private.")
    table = restored(source.table, source.reading, release.table, release.reading)
    # Names that no column has, as the columns of a file without a header go by their place.
    names = {name: f"private {name}" for name in private}
    table = replace(table, names=[*release.stored.names, *names.values()])
    own, columns = source.options.columns, release.options.columns
    for role in VALUE_ROLES:
        for name in getattr(own, role):
            if name in names or role == "cost":
                columns = columns._replace(**{role: (names.get(name, name),)})
    options = replace(release.options, columns=columns, tags=source.options.tags)
    options = replace(options, needs_hours=source.options.needs_hours)
    held_rows = replace(table, rows=release.scratch.hold(table.rows))
    return TableData.of(release.scratch, options, held_rows, source.prices)
