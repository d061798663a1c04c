"""Opens a source or a release in any supported format."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

from pppum_spark.core.data.prices import Prices
from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError, root_cause
from pppum_spark.settings.choices import TEXT_FORMATS
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.spark.reading.table import ROW, Origin, Table
from pppum_spark.storage.datasets import Dataset, TableData, TextData
from pppum_spark.storage.files import BLOCK, head_of, list_files, local_files
from pppum_spark.storage.formats import arff
from pppum_spark.storage.formats.csv_table import read_csv
from pppum_spark.storage.formats.csv_text import Hints
from pppum_spark.storage.formats.detect import input_format
from pppum_spark.storage.formats.text_data import read_text, release_dialect, release_form
from pppum_spark.storage.guess_columns import with_guessed_columns
from pppum_spark.storage.location import Location, check_table_name, quoted_table
from pppum_spark.storage.rounding import with_fitting_prices
from pppum_spark.storage.source import Source, sliced
from pppum_spark.system.encodings import is_unicode


def read_frame(
    spark: SparkSession, location: Location, form: str, version: int | None = None
) -> DataFrame:
    """A Delta path, a catalog table or Parquet."""

    def files() -> list[Path]:
        found = local_files(location, follow_links=True)
        return [file.location.path for file in found if file.size and file.location.path]

    try:
        if form == "table":
            check_table_name(location)
            reader = spark.read if version is None else spark.read.option("versionAsOf", version)
            frame = reader.table(quoted_table(location.label))
        else:
            frame = engine_of(spark).read(location, form, version, files)
        frame.schema  # noqa: B018 - Spark Connect resolves names only when asked.
    except AnalysisException as error:
        kind = "a file, nor a table" if form == "table" else f"readable as {form}"
        raise InputError(
            f"{location} is not {kind}. Check its name and format. {root_cause(error)}"
        ) from None
    return frame


def read_dataset(
    scratch: Scratch,
    source: Source,
    options: ReadOptions,
    prices: Prices | None,
    guess: bool = False,
) -> Dataset:
    """`guess` allows taking the columns' roles from their names and cells."""
    found = _open(scratch, source, options, prices)
    if isinstance(found, TextData):
        return found
    if not scratch.engine.keeps_order:
        found = replace(found, rows=scratch.hold(found.rows).orderBy(ROW), repeatable=True)
    if found.origin.arff:
        options = replace(options, is_wide=True, categorical=arff.categorical(found.origin.arff))
    if guess and not options.is_wide:
        options = with_guessed_columns(options, found, prices is not None)
    return TableData.of(scratch, options, found, prices)


def _open(
    scratch: Scratch, source: Source, options: ReadOptions, prices: Prices | None
) -> Table | TextData:
    data, form = source.data, source.form
    if not isinstance(data, str | Path):
        return Table.of(sliced(data, source.filter), Origin("The DataFrame"), repeatable=False)
    location = Location.of(data)
    columns = [name for names in options.columns for name in names]
    assert form is not None
    if form in TEXT_FORMATS:
        if options.calendar:
            raise InputError(f"{location} has no dates. Leave out --period-unit, or use a table.")
        if source.filter:
            raise InputError(f"{location} has no columns. Leave out --filter, or use a table.")
        read = partial(read_text, scratch, location, form, options)
        # An SPMF file's values must be exact multiples of the prices.
        return read(prices) if form == "spmf" else with_fitting_prices(read, prices)
    if form in ("csv", "arff"):
        wanted = columns or ["transaction", "item"]
        hints = Hints(wanted, options.encoding, options.delimiter, options.no_header, options.sheet)
        table = (read_csv if form == "csv" else arff.read_arff)(scratch, location, hints)
        if source.filter:
            named = sliced(table.rows.toDF(*table.names, "pppum_row"), source.filter)
            table = replace(table, rows=named.toDF(*table.rows.columns))
    else:
        frame = source.unread or read_frame(scratch.spark, location, form, source.version)
        frame = sliced(frame, source.filter)
        # Spark Connect lists a folder anew for each read, and a view may compute anything.
        steady = source.version is not None or (form == "parquet" and scratch.engine.has_jvm)
        table = Table.of(frame, Origin(str(location), is_stored=True), repeatable=steady)
    return replace(table, repeatable=table.repeatable and not source.filter_changes)


def read_release(scratch: Scratch, release: Source, source: Dataset) -> Dataset:
    """A release that any tool made, read with the source's columns and prices where they apply."""
    kept = source.options.keep if source.options.is_wide else ()
    options = replace(source.options, drop=(), keep=kept, rescale=(), item_name=None)
    prices = source.prices
    data, form = release.data, release.form
    if form is None and isinstance(data, str | Path):
        is_shaped = isinstance(source, TableData) and not source.shape.is_flat
        form = input_format(scratch.spark, Location.of(data), is_shaped)
        form = release_form(scratch.spark, Location.of(data), form, source)
    if form == "spmf":
        prices = None
    elif form == "baskets" and isinstance(source, TableData) and source.reading.roles.price:
        raise InputError(f"{data} holds no prices. Judge it against an input that uses --prices.")
    elif isinstance(source, TableData) and form == "csv":
        options = replace(
            source.csv_options(), encoding=options.encoding, delimiter=None, rescale=()
        )
    options = replace(options, returns="keep", customer=())
    if options.encoding and isinstance(data, str | Path) and form in ("csv", *TEXT_FORMATS):
        # --encoding describes the source. Misread items would make every secret look hidden.
        first = list_files(scratch.spark, Location.of(data))[0]
        if is_unicode(head_of(scratch.spark, first, 8 * BLOCK)):
            options = replace(options, encoding=None)
    if form == "baskets" and isinstance(data, str | Path) and not options.calendar:
        dialect_of = partial(release_dialect, source)
        return read_text(scratch, Location.of(data), form, options, prices, dialect_of)
    return read_dataset(scratch, Source(data, form), options, prices)
