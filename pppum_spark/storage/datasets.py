"""A source or a release, as the job sees it: something to index, to edit and to write."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from pyspark.sql import DataFrame

from pppum_spark.core.columns.roles.stores_and_customers import StoreAndCustomer
from pppum_spark.core.data.chunk import LOSS, RETURNED
from pppum_spark.core.data.prices import Prices
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.parsing.ordering import MOMENTS
from pppum_spark.core.parsing.quantity_lines import USUAL, Spelling
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.shuffle_tasks import expect_rows
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import VALUE_ROLES, Columns
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.spark.editing import returns
from pppum_spark.spark.editing.editor import Editor, moves_lines_alone
from pppum_spark.spark.editing.inspection import Inspection, inspect, is_sorted_by_size
from pppum_spark.spark.overview import date_range, usual_names
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.portable.names import with_names_of
from pppum_spark.spark.reading.group import Cuts, cuts_for, ordered
from pppum_spark.spark.reading.lines import ParseRules, key_kinds, settle_reading
from pppum_spark.spark.reading.table import ROW, Origin, Table, with_columns
from pppum_spark.spark.reading.tags import own_columns, tagged
from pppum_spark.spark.shapes.choose import in_file_order, released_part, shape_of
from pppum_spark.spark.shapes.shape import Shape
from pppum_spark.spark.text_chunks import edit_chunks, rows_of_chunks
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.basket_dialect import Dialect

log = logging.getLogger("pppum")


@dataclass(frozen=True)
class TableData:
    """`stored` is the table as it is read and written, and `table` the same data as lines."""

    scratch: Scratch
    options: ReadOptions
    stored: Table
    shape: Shape
    reading: ParseRules
    item_names: dict[str, str] = field(default_factory=dict)
    sources_cuts: Cuts | None = None
    inspection: Inspection = field(default_factory=Inspection)
    window: OrderedTransactions | None = None  # Set if only the last positions count.
    before_netting: Table | None = None  # Set if returns were netted.
    factors: StoreAndCustomer | None = None  # Set if it is read with their tags.
    dialect = None

    @classmethod
    def of(
        cls, scratch: Scratch, options: ReadOptions, table: Table, prices: Prices | None
    ) -> "TableData":
        stored, options = released_part(table, options, prices is not None)
        shape = shape_of(stored, replace(options, item_name=None))
        if not (shape.is_flat or scratch.engine.reads_all_shapes):
            raise InputError(
                f"--engine {scratch.engine.name} reads only tables with one item in a row, and "
                "basket files. Use --engine spark."
            )
        if shape.is_keyless:
            stored = in_file_order(scratch, stored, options)
        lines, names = shape.lines(stored), {}
        reading = settle_reading(lines, replace(options, columns=shape.columns), prices)
        if options.moves:
            shape.check_moves(stored, reading.roles)
        if not reading.roles.quantity and lines.find("quantity"):
            log.warning(
                "Each line counts 1, as --quantity is not set; the table has such a column."
            )
        if options.item_name:
            whole = shape_of(table, options).lines(table)  # A release may drop the names.
            wanted = {"item": [lines.name_of(reading.roles.item)], "item-name": [options.item_name]}
            (item,), (name,) = whole.resolve(dict(wanted)).values()
            names = usual_names(whole, item, name, options.most_item_names)
        return cls(scratch, options, stored, shape, reading, names)

    @cached_property
    def table(self) -> Table:
        return self.shape.lines(self.stored)

    @property
    def prices(self) -> Prices | None:
        return self.reading.prices

    @property
    def has_prices(self) -> bool:
        return bool(self.reading.roles.price or self.prices)

    @property
    def has_price_column(self) -> bool:
        return bool(self.reading.roles.values)

    def keyed(self) -> "TableData | None":
        """Itself, if its transactions have a key."""
        return None if self.shape.is_keyless else self

    def stored_columns(self, roles: Iterable[str]) -> list[str]:
        """Those of the lines' columns that are whole columns of the stored table."""
        paths = (self.shape.path_of(column, self.stored) for column in roles)
        return [path[0] for path in paths if path and len(path) == 1]

    @cached_property
    def cuts(self) -> Cuts:
        cuts = self.sources_cuts or cuts_for(self.table, self.reading, self.scratch.parallelism)
        expect_rows(self.scratch.spark, cuts.rows)
        return cuts

    @cached_property
    def index(self) -> OrderedTransactions:
        if self.window:
            return self.window
        calendar, keep = self.options.calendar, self.options.keep_emptied
        options, item = self.options, self.reading.roles.item
        table, cells = tagged(self.table, item, options.tags, options.product_table)
        rows = with_columns(table.rows, {f"t{k}": cell for k, cell in enumerate(cells.values())})
        table = replace(table, rows=rows)
        tag_columns = [own_columns(self.table, tag) for tag in options.tags if tag.key in cells]
        reading = replace(self.reading, tags=list(cells), tag_columns=tag_columns)
        reading = replace(reading, traits=self.inspection.traits)
        return ordered(self.scratch, table, reading, calendar, keep, self.cuts)

    def inspected(self) -> "TableData":
        """Ready to be edited, as it now knows which other columns must change along."""
        found = inspect(self.table, self.reading, self.options, self.cuts.rows)
        return replace(self, inspection=found, sources_cuts=self.cuts)

    def minding_order_of(self, other: "TableData") -> "TableData":
        """For rows that were inspected among delivered ones, which may have been sorted anew."""
        if self.inspection.is_sorted_by_size or not self.reading.roles.quantity:
            return self
        is_sorted = is_sorted_by_size(other.table, other.reading, other.options, other.cuts.rows)
        return replace(self, inspection=replace(self.inspection, is_sorted_by_size=is_sorted))

    def _editor(self, size: int, matches_rows: bool) -> Editor:
        """`matches_rows` says whether changes may find their rows by number, in a second scan."""
        data, scratch = self, self.scratch
        matches_rows |= not self.shape.is_flat or bool(self.inspection.repaired)
        if (matches_rows and not scratch.engine.numbers_rows_alike) or not scratch.broadcasts(size):
            data = replace(self, stored=replace(self.stored, rows=scratch.hold(self.stored.rows)))
        return Editor(
            scratch, data.stored, data.shape, data.table, data.reading, data.inspection, size
        )

    def latest(self, positions: int) -> "TableData":
        """For mining and judging the last window. It cannot be edited."""
        return replace(self, window=self.index.last(positions))

    def edited(
        self, edits: Edits | PlannedEdits, within: OrderedTransactions | None = None
    ) -> "TableData":
        """`within` is the index that the edits were planned on, if it holds further rows."""
        index, edits = within or self.index, PlannedEdits.of(edits)
        stored, has_returns = self.stored, bool(index.skipped[RETURNED])
        if edits.counts.size:
            follow = has_returns and self.options.returns == "follow"
            size, moves = edits.counts.size, bool(edits.counts.moves)
            if moves and moves_lines_alone(self.shape, self.inspection):
                size *= 2  # Each goes with the row beside which it arrives.
            elif moves:  # The edited baskets are replaced whole.
                size = edits.counts.transactions * math.ceil(index.lines / index.transactions)
            editor = self._editor(size, bool(moves or index.repeated or index.skipped))
            stored = editor.edited(edits, index, follow, self.cuts.rows)
            if has_returns and self.options.returns == "keep":
                returns.warn_of_those_left(
                    self.scratch, self.table, self.reading, edits, index.layout
                )
        return replace(self, stored=stored, sources_cuts=self.cuts)

    def netted(self) -> "TableData":
        """Without the sales that were returned, and those returns."""
        stored = self._editor(0, matches_rows=True).netted()
        stored = replace(stored, rows=self.scratch.hold_in_order(stored.rows, ROW))
        return replace(self, stored=stored, sources_cuts=self.cuts, before_netting=self.stored)

    def dates(self) -> tuple[str, str] | None:
        return None if self.window else date_range(self.table, self.reading)

    def as_table(self) -> "TableData":
        return self

    @cached_property
    def released(self) -> "TableData":
        """These rows as they are published: without the private value columns."""
        if not self.options.private:
            return self
        options, private = self.options, self.options.private
        valued = {
            role: () for role in VALUE_ROLES if set(getattr(options.columns, role)) & {*private}
        }
        columns = options.columns._replace(**{"cost": ()} | valued)
        options = replace(self._with_spelling(), columns=columns, drop=private, keep=())
        options = replace(options, item_name=None, moves=False, tags=(), needs_hours=False)
        return TableData.of(self.scratch, options, self.stored, self.prices)

    def pinned(self) -> "TableData":
        """Holds rows that could change, as editing reads them twice and must meet the same ones."""
        if self.stored.repeatable:
            return self
        rows = self.scratch.hold(self.stored.rows)
        return replace(self, stored=replace(self.stored, rows=rows, repeatable=True))

    def _with_spelling(self) -> ReadOptions:
        """States the source's decimal mark and date order, as fewer cells may not show them."""
        marks = {numeral.mark for numeral in self.reading.numerals.values()}
        orders = {o.date_order for o in self.reading.orderings.values() if o.kind in MOMENTS}
        return replace(
            self.options,
            decimal_mark="," if marks == {","} else None if "," in marks else ".",
            date_order=orders.pop() if len(orders) == 1 else None,
        )

    def csv_options(self) -> ReadOptions:
        """How to read these rows back from a text table that we wrote."""
        origin = self.stored.origin

        def renamed(names: tuple[str, ...]) -> tuple[str, ...]:
            """Without a header, columns go by their place, which --drop has changed."""
            known = self.stored.names
            places = (str(known.index(name) + 1) if name in known else name for name in names)
            return names if origin.header else tuple(places)

        return replace(
            self._with_spelling(),
            columns=Columns(*map(renamed, self.options.columns)),
            rescale=renamed(self.options.rescale),
            customer=renamed(self.options.customer),
            move_within=renamed(self.options.move_within),
            drop=(),
            keep=renamed(self.options.keep) if self.options.is_wide else (),
            item_name=None,
            sheet=None,
            encoding="utf-8",
            delimiter=origin.delimiter,
            no_header=not origin.header,
        )

    def renamed(self, frame: DataFrame) -> DataFrame:
        """A portable release of these rows, under the names that the job knows."""
        return with_names_of(frame, self.stored.frame().schema)

    def holding(self, frame: DataFrame) -> "TableData":
        """A stored copy of these rows, read the same way."""
        origin = self.stored.origin._replace(files=(), is_stored=True)
        stored = Table.of(self.renamed(frame) if origin.is_portable else frame, origin)
        if self.shape.is_keyless:
            stored = in_file_order(self.scratch, stored, self.options)
        return replace(self, stored=stored)

    def of_other_rows(self, frame: DataFrame) -> "TableData":
        """Rows with these columns, whose numbers and dates may be spelled in other ways."""
        stored = Table.of(frame, self.stored.origin._replace(files=()))
        options = replace(self.options, columns=self.shape.columns)
        reading = settle_reading(self.shape.lines(stored), options, self.prices)
        return replace(self, stored=stored, reading=reading, sources_cuts=None)


@dataclass(frozen=True)
class TextData:
    options: ReadOptions
    label: str
    index: OrderedTransactions
    prices: Prices | None
    has_prices: bool
    item_names: dict[str, str]
    dialect: Dialect | None = None  # Set if the file lists items without quantities.
    spelling: Spelling = USUAL
    has_price_column = False

    @property
    def released(self) -> "TextData":
        return self

    @property
    def has_unpriced_losses(self) -> bool:
        """Whether it may have negative utilities, which its quantities alone would not show."""
        may_lose = self.options.counts_losses or self.index.skipped[LOSS] > 0
        return may_lose and self.has_prices and self.prices is None

    def keyed(self) -> None:
        return None

    def edited(
        self, edits: Edits | PlannedEdits, within: OrderedTransactions | None = None
    ) -> "TextData":
        return replace(
            self, index=edit_chunks(within or self.index, PlannedEdits.of(edits).collected())
        )

    def latest(self, positions: int) -> "TextData":
        return replace(self, index=self.index.last(positions))

    def dates(self) -> None:
        return None

    def as_table(self) -> TableData:
        table = Table.of(rows_of_chunks(self.index, self.has_unpriced_losses), Origin(self.label))
        return TableData.of(self.index.scratch, default_layout(self.options), table, self.prices)


Dataset = TableData | TextData
SomeDataset = TypeVar("SomeDataset", bound=Dataset)


def share_keys(one: Dataset, other: Dataset) -> bool:
    if isinstance(one, TextData) or isinstance(other, TextData) or one.shape.is_keyless:
        return False
    return key_kinds(one.table, one.reading.roles) == key_kinds(other.table, other.reading.roles)


def default_layout(options: ReadOptions) -> ReadOptions:
    """For the table that a text file becomes, whose columns are named like the options."""
    return ReadOptions(
        zone=options.zone, keep_emptied=options.keep_emptied, counts_losses=options.counts_losses
    )
