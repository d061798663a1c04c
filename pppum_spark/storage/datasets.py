"""A source or a release, as the job sees it: something to index, to edit and to write."""

import logging
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

from pyspark.sql import DataFrame

from pppum_spark.core.data.chunk import RETURNED
from pppum_spark.core.data.prices import Prices
from pppum_spark.core.hiding.plan import Edits
from pppum_spark.core.parsing.ordering import MOMENTS
from pppum_spark.settings.columns import Columns
from pppum_spark.settings.parts import ReadOptions
from pppum_spark.spark.editing import returns
from pppum_spark.spark.editing.editor import Editor
from pppum_spark.spark.editing.inspection import Inspection, inspect
from pppum_spark.spark.engine.scratch import Scratch
from pppum_spark.spark.group import Cuts, chunks_of, cuts_for
from pppum_spark.spark.lines import ParseRules, key_kinds, settle_reading
from pppum_spark.spark.overview import date_range, usual_names
from pppum_spark.spark.table import Origin, Roles, Table
from pppum_spark.spark.text_chunks import edit_chunks, rows_of_chunks
from pppum_spark.spark.transactions import OrderedTransactions

log = logging.getLogger("pppum")


@dataclass(frozen=True)
class TableData:
    scratch: Scratch
    options: ReadOptions
    table: Table
    reading: ParseRules
    item_names: dict[str, str] = field(default_factory=dict)
    sources_cuts: Cuts | None = None
    inspection: Inspection = field(default_factory=Inspection)

    @classmethod
    def of(
        cls, scratch: Scratch, options: ReadOptions, table: Table, prices: Prices | None
    ) -> "TableData":
        kept, names = table.without(options.drop), {}
        if options.keep:
            kept, options = _only_kept(kept, options, prices is not None)
        reading = settle_reading(kept, options, prices)
        if not reading.roles.quantity and kept.find("quantity"):
            log.warning(
                "Each line counts 1, as --quantity is not set; the table has such a column."
            )
        if options.item_name:
            wanted = {"item": [kept.name_of(reading.roles.item)], "item-name": [options.item_name]}
            (item,), (name,) = table.resolve(dict(wanted)).values()
            names = usual_names(table, item, name, options.most_item_names)
        return cls(scratch, options, kept, reading, names)

    @property
    def prices(self) -> Prices | None:
        return self.reading.prices

    @property
    def has_prices(self) -> bool:
        return bool(self.reading.roles.price or self.prices)

    @cached_property
    def cuts(self) -> Cuts:
        return self.sources_cuts or cuts_for(self.table, self.reading, self.scratch.parallelism)

    @cached_property
    def index(self) -> OrderedTransactions:
        calendar, keep = self.options.calendar, self.options.keep_emptied
        chunks = chunks_of(self.table, self.reading, calendar, keep, self.cuts)
        return OrderedTransactions(chunks, self.scratch, calendar is not None, keep)

    def inspected(self) -> "TableData":
        """Ready to be edited, as it now knows which other columns must change along."""
        found = inspect(self.table, self.reading, self.options, self.cuts.rows)
        return replace(self, inspection=found, sources_cuts=self.cuts)

    def edited(self, edits: Edits) -> "TableData":
        table, has_returns = self.table, bool(self.index.skipped[RETURNED])
        if len(edits.key):
            editor = Editor(self.scratch, table, self.reading, self.inspection)
            follow = has_returns and self.options.returns == "follow"
            table = editor.edited(edits, self.index.layout, follow)
            if has_returns and self.options.returns == "keep":
                returns.warn_of_those_left(self.table, self.reading, edits, self.index.layout)
        return replace(self, table=table, sources_cuts=self.cuts)

    def dates(self) -> tuple[str, str] | None:
        return date_range(self.table, self.reading)

    def as_table(self) -> "TableData":
        return self

    def pinned(self) -> "TableData":
        """Holds rows that could change, as editing reads them twice and must meet the same ones."""
        if self.table.repeatable:
            return self
        rows = self.scratch.hold(self.table.rows)
        return replace(self, table=replace(self.table, rows=rows, repeatable=True))

    def csv_options(self) -> ReadOptions:
        """How to read these rows back from our own CSV.

        The spellings that the source settled are stated, as the edited rows may leave them open.
        """
        marks = {numeral.mark for numeral in self.reading.numerals.values()}
        orders = {o.date_order for o in self.reading.orderings.values() if o.kind in MOMENTS}
        origin = self.table.origin

        def renamed(names: tuple[str, ...]) -> tuple[str, ...]:
            """Without a header, columns go by their place, which --drop has changed."""
            places = (str(self.table.names.index(name) + 1) for name in names)
            return names if origin.header else tuple(places)

        return replace(
            self.options,
            columns=Columns(*map(renamed, self.options.columns)),
            rescale=renamed(self.options.rescale),
            customer=renamed(self.options.customer),
            drop=(),
            keep=(),
            item_name=None,
            sheet=None,
            encoding="utf-8",
            delimiter=origin.delimiter,
            no_header=not origin.header,
            decimal_mark="," if marks == {","} else None if "," in marks else ".",
            date_order=orders.pop() if len(orders) == 1 else None,
        )

    def holding(self, frame: DataFrame) -> "TableData":
        """A stored copy of these rows, read the same way."""
        return replace(self, table=Table.of(frame, self.table.origin._replace(files=())))


@dataclass(frozen=True)
class TextData:
    options: ReadOptions
    label: str
    form: str
    index: OrderedTransactions
    prices: Prices | None
    item_names: dict[str, str]

    @property
    def has_prices(self) -> bool:
        return self.form == "spmf" or self.prices is not None

    def edited(self, edits: Edits) -> "TextData":
        return replace(self, index=edit_chunks(self.index, edits))

    def dates(self) -> None:
        return None

    def as_table(self) -> TableData:
        table = Table.of(rows_of_chunks(self.index), Origin(self.label))
        return TableData.of(self.index.scratch, default_layout(self.options), table, self.prices)


Dataset = TableData | TextData


def _only_kept(table: Table, options: ReadOptions, has_prices: bool) -> tuple[Table, ReadOptions]:
    """The table that --keep leaves, and the options without the columns that have gone."""
    named = table.resolve({"keep": options.keep, "customer": options.customer})
    kept = {*Roles.of(table, options.columns, has_prices).columns, *chain(*named.values())}
    lists: dict[str, Any] = {
        option: tuple(n for n in getattr(options, option) if kept.issuperset(table.find(n)))
        for option in ("rescale", "renumber", "recompute", "accept_leak")
    }
    return table.only([c for c in table.columns if c in kept]), replace(options, **lists)


def share_keys(one: Dataset, other: Dataset) -> bool:
    if isinstance(one, TextData) or isinstance(other, TextData):
        return False
    return key_kinds(one.table, one.reading.roles) == key_kinds(other.table, other.reading.roles)


def default_layout(options: ReadOptions) -> ReadOptions:
    """For the table that a text file becomes, whose columns are named like the options."""
    return ReadOptions(zone=options.zone, keep_emptied=options.keep_emptied)
