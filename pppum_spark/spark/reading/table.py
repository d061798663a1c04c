"""A user's table under working column names, and which of its columns play which role."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.errors import InputError
from pppum_spark.settings.columns import Columns, fold
from pppum_spark.settings.groups import ArffHeader

ROW = "row"
ROW_BITS = 40  # In a text file's rows, ROW is the file's number above these bits, the row's below.


def working_names(count: int) -> list[str]:
    return [f"c{number}" for number in range(count)]


def with_columns(frame: DataFrame, columns: dict[str, Column]) -> DataFrame:
    """Spark Connect refuses `withColumns` if there are none."""
    return frame.withColumns(columns) if columns else frame


def _without_metadata(kind: T.DataType) -> T.DataType:
    if isinstance(kind, T.StructType):
        return T.StructType(
            [T.StructField(f.name, _without_metadata(f.dataType), f.nullable) for f in kind]
        )
    if isinstance(kind, T.ArrayType):
        return T.ArrayType(_without_metadata(kind.elementType), kind.containsNull)
    if isinstance(kind, T.MapType):
        inner = map(_without_metadata, (kind.keyType, kind.valueType))
        return T.MapType(next(inner), next(inner), kind.valueContainsNull)
    return kind


class Origin(NamedTuple):
    """Where rows came from, for messages and for writing them back alike."""

    label: str
    files: Sequence[str] = ()
    delimiter: str = ","
    marked: bool = False  # Whether spreadsheets need a byte-order mark to read its text.
    header: bool = True
    is_stored: bool = False  # Whether Spark reads it from Parquet files.
    arff: ArffHeader | None = None
    encodings: Sequence[str] = ()  # Of the text files whose encoding no mark declares.
    is_portable: bool = False  # Whether it is written under names that any reader takes.
    titles: Sequence[tuple[str, str]] = ()  # The place and text of each row above a header.

    def header_advice(self, looks_wrong: bool) -> str:
        advice = " If those are data, add --no-header and name the columns 1, 2, 3, ..."
        return advice if looks_wrong and self.files and self.header else ""

    def cell(self, row: int, key: object, column: str) -> str:
        if self.files:
            return f"{self.files[row >> ROW_BITS]}, row {row % 2**ROW_BITS}, column {column}"
        return f"{self.label}, transaction {key}, column {column}"


@dataclass(frozen=True)
class Table:
    """`rows` has the columns c0, c1, ... and ROW, so no name of the user's needs quoting."""

    rows: DataFrame
    names: list[str]
    origin: Origin
    repeatable: bool = True  # Whether each read gives the same rows in the same order.

    @classmethod
    def of(cls, frame: DataFrame, origin: Origin, repeatable: bool = True) -> "Table":
        rows = frame.toDF(*working_names(len(frame.columns)))
        return cls(
            rows.withColumn(ROW, F.monotonically_increasing_id()), frame.columns, origin, repeatable
        )

    @property
    def columns(self) -> list[str]:
        return working_names(len(self.names))

    @property
    def bookkeeping(self) -> list[str]:
        """The columns of `rows` that are not the user's, such as ROW."""
        return self.rows.columns[len(self.names) :]

    def name_of(self, column: str) -> str:
        return self.names[int(column[1:])]

    def frame(self) -> DataFrame:
        """Under the user's names, without the source's comments and Delta features."""
        rows = self.rows.select(self.columns)
        for field in rows.schema:
            # A cast drops a column's metadata, where Spark 3.5 ignores an empty replacement.
            if (bare := _without_metadata(field.dataType)) != field.dataType or field.metadata:
                rows = rows.withColumn(field.name, F.col(field.name).cast(bare))
        return rows.toDF(*self.names)

    def only(self, kept: Sequence[str]) -> "Table":
        rows = self.rows.select(*kept, ROW).toDF(*working_names(len(kept)), ROW)
        return replace(self, rows=rows, names=[self.name_of(c) for c in kept])

    def find(self, name: str) -> list[str]:
        exact = [c for c, own in zip(self.columns, self.names) if own == name]
        return exact or [c for c, own in zip(self.columns, self.names) if fold(own) == fold(name)]

    def resolve(self, wanted: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
        """The working names of the columns that each option names."""
        problems = []
        for option, names in wanted.items():
            for name in names:
                if len(self.find(name)) > 1:
                    problems.append(f"more than one column {name!r} (--{option}); rename one")
                elif not self.find(name):
                    near = difflib.get_close_matches(name, self.names, n=1)
                    hint = f"; did you mean {near[0]!r}?" if near else ""
                    problems.append(f"no column {name!r} (--{option}{hint})")
        if problems:
            raise InputError(
                f"{self.origin.label} has {' and '.join(problems)}. "
                f"Its columns are: {', '.join(map(repr, self.names[:200]))}."
                + self.origin.header_advice(len(problems) > 1)
            )
        return {option: [self.find(name)[0] for name in names] for option, names in wanted.items()}


class Roles(NamedTuple):
    """Working column names."""

    transaction: list[str]
    order: list[str]
    item: str
    quantity: str | None
    price: str | None  # The unit price or the amount.
    price_is_amount: bool
    cost: str | None = None  # On the same basis as the price.

    @property
    def values(self) -> list[str]:
        return [column for column in (self.price, self.cost) if column]

    @property
    def columns(self) -> list[str]:
        named = (*self.transaction, *self.order, self.item, self.quantity, *self.values)
        return [column for column in named if column]

    @classmethod
    def of(cls, table: Table, columns: Columns, has_prices: bool) -> "Roles":
        wanted: dict[str, Sequence[str]] = dict(columns.by_option())
        if not columns.transaction and not columns.item:
            # With no layout given, columns that are named like the options play their roles.
            valued = has_prices or columns.unit_price or columns.amount
            value = [] if valued else [n for n in ("unit-price", "amount") if table.find(n)][:1]
            for option in ("order", "quantity", *value):
                wanted[option] = wanted[option] or ([option] if table.find(option) else [])
        for option in ("transaction", "item"):
            wanted[option] = wanted[option] or [option]
        found = table.resolve(wanted)
        if found["cost"] and not (found["unit-price"] or found["amount"] or has_prices):
            raise InputError("--cost is subtracted from a value. Add --unit-price or --amount.")
        return cls(
            transaction=found["transaction"],
            order=found["order"],
            item=found["item"][0],
            quantity=next(iter(found["quantity"]), None),
            price=next(iter(found["unit-price"] + found["amount"]), None),
            price_is_amount=bool(found["amount"]),
            cost=next(iter(found["cost"]), None),
        )
