"""What the rest of the package knows of a format."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession

from pppum_spark.core.data.prices import Prices
from pppum_spark.engine.scratch import Scratch
from pppum_spark.settings.groups import OutputOptions, ReadOptions
from pppum_spark.spark.reading.table import ROW, Table
from pppum_spark.storage.datasets import Dataset, TableData, TextData
from pppum_spark.storage.guess_columns import with_guessed_columns
from pppum_spark.storage.location import Location
from pppum_spark.system.encodings import checked_encoding

HEAD_BYTES = 2**20


@dataclass(frozen=True)
class FileHead:
    """The start of a file whose name does not tell its format."""

    content: bytes
    label: str

    @cached_property
    def lines(self) -> list[str]:
        # Only ASCII marks matter here, so any single-byte encoding will do.
        chosen = None if b"\0" in self.content else "latin-1"
        encoding = checked_encoding([self.content], self.label, chosen)
        return re.split("[\r\n]", self.content.decode(encoding, errors="ignore"))

    @cached_property
    def data_lines(self) -> list[str]:
        """The first whole lines that are no comments."""
        whole = self.lines[:-1] if len(self.content) == HEAD_BYTES else self.lines
        return [line for line in map(str.strip, whole) if line and line[0] not in "#%@"][:50]


class Glance(NamedTuple):
    """What the first lines of a basket file tell, before the job starts."""

    keeps_format: bool = False  # Whether an output with the same suffix gets the same format.
    has_times: bool = False


class ReadTask(NamedTuple):
    scratch: Scratch
    location: Location
    options: ReadOptions
    prices: Prices | None
    made_from: Dataset | None = None  # The source, if this is a release that is being judged.


class Format:
    """The defaults suit a table of text in one file. It needs only `read` and `write`."""

    name: str
    suffixes: tuple[str, ...] = ()
    is_typed = False  # Spark reads it with its types, by `frame`, and can partition it.
    is_delta = False
    in_catalog = False  # Its place is a name, not a path.
    holds_sales = True  # If not, it is only for mined itemsets.
    is_written = True  # If not, it is only read.
    holds_columns = True  # If not, it has only items and numbers.
    holds_prices = True

    def is_one_file(self, location: Location) -> bool:
        return not self.is_typed

    def recognizes(self, head: FileHead) -> bool:
        return False

    def glance(self, text: str, location: Location, how: ReadOptions, asks: bool) -> Glance:
        """For a format without columns. With `asks`, a doubtful timestamp is an error."""
        return Glance()

    def frame(
        self, spark: SparkSession, location: Location, version: int | None = None
    ) -> DataFrame:
        raise NotImplementedError

    def read(self, task: ReadTask) -> Table | TextData:
        raise NotImplementedError

    def options_for(self, table: Table, options: ReadOptions) -> ReadOptions:
        """Adds what the file itself declares about its columns."""
        return options

    def dataset(
        self,
        scratch: Scratch,
        found: Table | TextData,
        options: ReadOptions,
        prices: Prices | None,
        guess: bool = False,
    ) -> Dataset:
        """Gives the columns that were read their roles, which `guess` allows guessing."""
        if isinstance(found, TextData):
            return found
        if not scratch.engine.keeps_order:
            found = replace(found, rows=scratch.hold_in_order(found.rows, ROW), repeatable=True)
        options = self.options_for(found, options)
        if guess and not options.is_wide:
            options = with_guessed_columns(options, found, prices is not None)
        return TableData.of(scratch, options, found, prices)

    def for_release(self, source: Dataset, how: ReadOptions) -> tuple[ReadOptions, Prices | None]:
        """The options and prices with which to read a release that any tool made of `source`."""
        return how, source.prices

    def write(
        self, draft: Dataset, location: Location, how: OutputOptions, receipt: str
    ) -> Dataset:
        """Returns the data in the form in which it was written, for `read_back`."""
        raise NotImplementedError

    def read_back(self, scratch: Scratch, written: Dataset, location: Location) -> Dataset:
        """What `write` has put at a local place, as its recipient would read it."""
        data = written.as_table()
        options = data.csv_options()
        found = self.read(ReadTask(scratch, Location.of(str(location.path)), options, data.prices))
        copy = self.dataset(scratch, found, options, data.prices).as_table()
        return replace(copy, inspection=data.inspection)

    def published(self, spark: SparkSession, location: Location, data: Dataset) -> DataFrame | None:
        """The rows of `data` in their final place, if Spark can read them there."""
        return self.frame(spark, location) if self.is_typed else None
