"""Reading a table's rows as lines: key, item, quantity, price and order, under fixed names."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.core.data.prices import Prices
from pppum_spark.core.parsing import dates, numerals, ordering
from pppum_spark.core.parsing.numerals import BLANKS, Evidence, Numeral
from pppum_spark.core.parsing.ordering import Ordering
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold
from pppum_spark.settings.groups import WHOLE_TABLE, Decimals, ReadOptions
from pppum_spark.spark.reading.table import ROW, Roles, Table, with_columns

_UNITS = ("hour", "day", "week", "month")
_DATE_TYPES = {"date": ordering.WALL, "timestamp_ntz": ordering.WALL, "timestamp": ordering.INSTANT}


class Pooling(NamedTuple):
    """Lines move only between transactions that agree in these columns and this unit of time."""

    columns: list[str]
    unit: str | None
    is_whole_table: bool = False

    @property
    def is_by_rank(self) -> bool:
        """Without columns or a unit, a pool is a run of transactions."""
        return not (self.columns or self.unit or self.is_whole_table)


class TraitColumns(NamedTuple):
    """What a plan goes by, to tell in which baskets a line would fit."""

    of_basket: Sequence[str] = ()
    of_line: Sequence[str] = ()
    with_time: bool = False
    with_price: bool = False
    customer: str | None = None


@dataclass(frozen=True)
class ParseRules:
    """How to read a table. `numerals` and `orderings` cover the columns that are read as text."""

    roles: Roles
    numerals: dict[str, Numeral]
    orderings: dict[str, Ordering]
    prices: Prices | None
    zone: str
    rescaled: dict[str, Numeral]  # Further columns that follow the quantity.
    customer: str | None = None
    decimals: Decimals = Decimals()
    pooling: Pooling | None = None  # Set if lines will move.
    tags: Sequence[str] = ()  # The keys of those that the table holds, in columns t0, t1, ...
    tag_columns: Sequence[Sequence[str]] = ()  # Of each. Empty unless they are the table's own.
    traits: TraitColumns = TraitColumns()
    needs_hours: bool = False
    counts_losses: bool = False
    private: Sequence[str] = ()  # The value columns that the release leaves out.
    # What the cells showed, from which the spellings were settled.
    number_evidence: dict[str, Evidence] = field(default_factory=dict)
    order_evidence: dict[str, Evidence] = field(default_factory=dict)

    @property
    def keys(self) -> list[str]:
        return [f"k{number}" for number in range(len(self.roles.transaction))]

    @property
    def orders(self) -> list[str]:
        return [f"o{number}" for number in range(len(self.roles.order))]


def types_of(table: Table) -> dict[str, T.DataType]:
    return {f.name: f.dataType for f in table.rows.schema}


def is_number(kind: T.DataType) -> bool:
    return isinstance(kind, T.NumericType)


def survey(
    table: Table, numbers: Sequence[str], orders: Sequence[str]
) -> tuple[dict[str, Evidence], dict[str, Evidence]]:
    """One pass over the columns that need it, to learn how they are spelled."""
    surveys = [(c, numerals.survey) for c in numbers] + [(c, ordering.survey) for c in orders]

    def look(batches: Batches) -> Iterator[dict[str, Any]]:
        found: list[Evidence] = [{} for _ in surveys]
        for batch in batches:
            for number, (_, examine) in enumerate(surveys):
                found[number] = examine(batch.column(number).cast(pa.string())) | found[number]
        yield {"found": [json.dumps(found)]}

    merged: list[Evidence] = [{} for _ in surveys]
    if surveys:
        texts = [F.col(c).cast("string").alias(f"t{k}") for k, (c, _) in enumerate(surveys)]
        for row in map_batches(table.rows.select(texts), look, found=pa.string()).collect():
            merged = [new | old for new, old in zip(json.loads(row.found), merged)]
    return dict(zip(numbers, merged)), dict(zip(orders, merged[len(numbers) :]))


def settle_reading(table: Table, options: ReadOptions, prices: Prices | None) -> ParseRules:
    roles, types = Roles.of(table, options.columns, prices is not None), types_of(table)
    calendar = options.calendar is not None
    if isinstance(types[roles.item], T.ArrayType | T.MapType | T.StructType):
        raise InputError(
            f"Column {table.name_of(roles.item)} holds several values in a cell, so it is no item. "
            "Name one of its fields, as in --item product.code."
        )
    if options.returns != "keep" and not roles.quantity:
        raise InputError(
            f"--returns {options.returns} needs --quantity, where returns are negative."
        )
    named = table.resolve({"customer": options.customer, "rescale": options.rescale})
    if calendar and not roles.order:
        raise InputError(f"--period-unit {options.calendar} needs a date column in --order.")
    numbers = [c for c in (roles.quantity, *roles.values) if c and not is_number(types[c])]
    dated = roles.order[:1] if calendar else []
    orders = [
        c
        for c in roles.order
        if types[c].typeName() not in _DATE_TYPES and (c in dated or not is_number(types[c]))
    ]
    following = [
        c for c in dict.fromkeys(named["rescale"]) if c not in (roles.quantity, *roles.values)
    ]
    of_numbers, of_orders = survey(table, numbers + following, orders)
    for found, known in ((of_numbers, options.known_numbers), (of_orders, options.known_orders)):
        for column in found:
            found[column] = {**known.get(fold(table.name_of(column)), {}), **found[column]}

    def label(column: str) -> str:
        return f"Column {table.name_of(column)} of {table.origin.label}"

    labelled = {
        label(column): evidence
        for column, evidence in of_numbers.items()
        if not is_number(types[column])
    }
    for column in following:
        if unreadable := of_numbers[column].get("unreadable", "").removeprefix("NaN"):
            raise InputError(
                f"{label(column)} holds {unreadable[:80]!r}, so --rescale cannot scale it. "
                "Correct that cell, or use --drop."
            )
    spellings = numerals.settle(labelled, options.decimal_mark, table.origin.delimiter == ";")
    orderings = {}
    for column, evidence in of_orders.items():
        # An identifier may have any shape; it orders as it does when it is the key alone.
        is_code = column in roles.transaction and not {"date", "time"} & set(evidence)
        orderings[column] = (
            Ordering(ordering.CODE)
            if is_code and column not in dated
            else ordering.settle(label(column), evidence, options.date_order, column in dated)
        )
    for column in filter(lambda c: is_number(types[c]), following):
        spellings |= numerals.settle({label(column): of_numbers[column]}, ".", False)
    settled, rescaled = ({c: spellings[label(c)] for c in group} for group in (numbers, following))
    customer = next(iter(named["customer"]), None)
    rules = ParseRules(
        roles, settled, orderings, prices, options.zone, rescaled, customer, options.decimals
    )
    rules = replace(rules, number_evidence=of_numbers, order_evidence=of_orders)
    if options.needs_hours and not has_times(table, rules):
        raise InputError("A view's period-unit needs a date column in --order.")
    rules = replace(rules, needs_hours=options.needs_hours, counts_losses=options.counts_losses)
    rules = replace(rules, private=table.resolve({"drop": options.private})["drop"])
    return replace(rules, pooling=_pooling(table, rules, options)) if options.moves else rules


def has_times(table: Table, reading: ParseRules) -> bool:
    return next(iter(order_kinds(table, reading)), None) in ordering.MOMENTS


def _pooling(table: Table, reading: ParseRules, options: ReadOptions) -> Pooling:
    is_timed = has_times(table, reading)
    if not options.move_within:
        return Pooling([], "day" if is_timed else None)
    if options.is_one_pool and not table.find(WHOLE_TABLE):
        return Pooling([], None, is_whole_table=True)
    units = [n for n in options.move_within if fold(n) in _UNITS and not table.find(n)]
    if units and not is_timed:
        raise InputError(f"--move-within {units[0]} needs a date column in --order.")
    if units[1:]:
        raise InputError(f"--move-within names both {units[0]} and {units[1]}. Keep one.")
    named = [name for name in options.move_within if name not in units]
    columns = table.resolve({"move-within": named})["move-within"]
    return Pooling(columns, fold(units[0]) if units else None)


def hash_of(columns: Sequence[str]) -> Column:
    """Spark's hash passes over nulls, which would confuse (1, null) with (null, 1)."""
    return F.xxhash64(F.lit(0), *columns, *map(F.isnull, columns))


def order_kinds(table: Table, reading: ParseRules) -> list[str]:
    types = types_of(table)
    return [
        reading.orderings[c].kind
        if c in reading.orderings
        else _DATE_TYPES.get(types[c].typeName(), ordering.NUMBER)
        for c in reading.roles.order
    ]


def _label(name: str, kind: T.DataType, trim: bool = True) -> Column:
    """A key or an item as trimmed text. Integers stay integers, which group faster."""
    column = F.col(name)
    if isinstance(kind, T.IntegralType):
        return column.cast("long")
    if isinstance(kind, T.TimestampType):
        return F.unix_micros(column)
    if isinstance(kind, T.FloatType | T.DoubleType):
        # pandas turns whole numbers with gaps into floats.
        whole = (F.abs(column) < 2**53) & (column == F.rint(column))
        text = F.when(whole, column.cast("long").cast("string")).otherwise(column.cast("string"))
        return F.when(~F.isnan(column), text)
    return F.btrim(column.cast("string"), F.lit(BLANKS)) if trim else column.cast("string")


def _typed(name: str, kind: T.DataType) -> Column:
    column = F.col(name)
    if isinstance(kind, T.FloatType | T.DoubleType):
        return F.when(~F.isnan(column), column)
    if isinstance(kind, T.TimestampType):
        return F.unix_micros(column)
    if kind.typeName() not in _DATE_TYPES:
        return column
    return _midnight(column) if isinstance(kind, T.DateType) else clock_time(column)


def _midnight(column: Column) -> Column:
    return F.unix_date(column.cast("date")).cast("long") * dates.DAY


def clock_time(column: Column) -> Column:
    """A time without a zone, in microseconds. A cast would go through the session's zone."""
    minutes = (F.hour(column) * 60 + F.minute(column)).cast("long")
    seconds = F.extract(F.lit("second"), column)
    return _midnight(column) + minutes * 60 * dates.SECOND + (seconds * dates.SECOND).cast("long")


def key_hash(table: Table, roles: Roles) -> Column:
    """64 bits that identify a transaction. A lone integer key serves as it is."""
    types = types_of(table)
    keys = [_label(column, types[column]) for column in roles.transaction]
    if key_kinds(table, roles) == ["bigint"]:
        return keys[0]
    # Spark's hash passes over nulls, which would confuse (1, null) with (null, 1).
    return F.xxhash64(*keys, *[key.isNull() for key in keys[1:]])


def key_text(table: Table, roles: Roles) -> Column:
    """A transaction's key as one text, which is null if a part of it is empty."""
    parts = [item_text(table, column) for column in roles.transaction]
    text = F.to_json(F.array(*parts)) if parts[1:] else parts[0]
    return F.when(F.least(F.lit(1), *(F.coalesce(F.length(p), F.lit(0)) for p in parts)) > 0, text)


def key_kinds(table: Table, roles: Roles) -> list[str]:
    """The types that the key is hashed as. Two tables' hashes agree only if these do."""
    types = types_of(table)
    keys = table.rows.select([_label(column, types[column]) for column in roles.transaction])
    return [kind for _, kind in keys.dtypes]


def item_text(table: Table, column: str) -> Column:
    return _label(column, types_of(table)[column]).cast("string")


def lines_of(
    table: Table, reading: ParseRules, carried: Mapping[str, Column] | None = None
) -> DataFrame:
    """Numbers that were text come out as plain text, dates as microseconds, items untrimmed."""
    roles, types = reading.roles, types_of(table)
    selected = {k: _label(c, types[c]) for k, c in zip(reading.keys, roles.transaction)}
    selected |= {
        "key": key_hash(table, roles),
        "item": _label(roles.item, types[roles.item], False),
    }
    parsed: dict[str, tuple[str, Numeral | Ordering]] = {}
    numbers = [("quantity", roles.quantity), ("price", roles.price), ("cost", roles.cost)]
    for name, column in [*numbers, *zip(reading.orders, roles.order)]:
        if column is None:
            continue
        spelling = (reading.orderings if name in reading.orders else reading.numerals).get(column)
        if spelling:
            parsed[name] = table.name_of(column), spelling
        selected[name] = F.col(column).cast("string") if spelling else _typed(column, types[column])
    selected |= {**(carried or {}), **({ROW: F.col(ROW)} if parsed else {})}
    lines = table.rows.select([column.alias(name) for name, column in selected.items()])
    if parsed:
        lines = _parse(lines, parsed, table, reading.zone)
    if order_kinds(table, reading)[:2] == [ordering.WALL, ordering.TIME]:
        midnight = F.col("o0") - F.pmod(F.col("o0"), F.lit(dates.DAY))
        lines = lines.withColumn("o0", midnight + F.coalesce("o1", F.lit(0)))
    return lines


def _parse(
    lines: DataFrame, parsed: Mapping[str, tuple[str, Numeral | Ordering]], table: Table, zone: str
) -> DataFrame:
    origin, schema = table.origin, lines.schema
    plain = {"long": pa.int64(), "boolean": pa.bool_()}
    # Other numbers cross as text too, which keeps a float's shortest spelling.
    types = {f.name: plain.get(f.dataType.typeName(), pa.string()) for f in schema}
    recast = {f.name: f.dataType for f in schema if is_number(f.dataType) and f.name not in parsed}
    for name, (_, spelling) in parsed.items():
        if isinstance(spelling, Ordering):
            types[name] = ordering.sortable_type(spelling)

    def convert(batches: Batches) -> Iterator[dict[str, Any]]:
        for batch in batches:
            columns = dict(zip(batch.schema.names, batch.columns))
            for name, (label, spelling) in parsed.items():
                texts = numerals.trimmed(columns[name].cast(pa.string()))
                if isinstance(spelling, Numeral):
                    columns[name], expected = numerals.canonicals(texts, spelling.mark), "a number"
                else:
                    columns[name] = ordering.sortable(texts, spelling, zone)
                    expected = ordering.EXPECTED.get(spelling.kind, "a number")
                if columns[name].null_count > texts.null_count:
                    at = pc.index(pc.and_(texts.is_valid(), columns[name].is_null()), True).as_py()
                    row, key = next(rows_of([batch.select([ROW, "k0"]).slice(at, 1)]))
                    raise InputError(
                        f"{origin.cell(row, key, label)}: cannot read {texts[at].as_py()[:80]!r} "
                        f"as {expected}. Correct that cell, or empty it."
                    )
            yield {name: column.cast(types[name]) for name, column in columns.items()}

    converted = map_batches(lines, convert, **types)
    return with_columns(converted, {name: F.col(name).cast(kind) for name, kind in recast.items()})


def trimmed_items(lines: pa.Table) -> pa.Table:
    """Trims the items here, as Arrow does it several times faster than Spark."""
    if pa.types.is_integer(lines["item"].type):
        return lines
    return lines.set_column(
        lines.column_names.index("item"), "item", numerals.trimmed(lines["item"])
    )
