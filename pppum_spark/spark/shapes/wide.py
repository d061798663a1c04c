"""A column for each item, holding a flag or a quantity."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pyspark.sql import Column, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.engine.transport import failure
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import Columns, fold
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.settings.option_parsers import as_argument
from pppum_spark.spark.reading.lines import types_of
from pppum_spark.spark.reading.table import Roles, Table
from pppum_spark.spark.shapes.shape import OLD_PLACE, PARENT, PLACE, EditedRows, Path, Shape

ITEM, QUANTITY = "(item)", "(quantity)"
YES = ("true", "t", "yes", "y", "x", "1")
NO = ("", "false", "f", "no", "n", "0", "?", "-", "nan", "na", "null", "none")
_ZERO, _NUMBER = r"^0*[.,]?0*(E-?\d+)?$", r"^[-+]?[.,]?\d[\d., ]*([eE][-+]?\d+)?$"
_IDENTIFIER = re.compile(
    r"|unnamed: \d+|index|t?id|.* (id|no|number)|(grand )?total|transaction|date|time"
    r"|(transaction|order|invoice|customer|user|basket|receipt|session)(id|no)?"
)


@dataclass(frozen=True)
class Wide(Shape):
    """The lines have the item, its quantity, and then the `others`."""

    items: Sequence[str]  # Stored columns.
    others: Sequence[str]
    categorical: Sequence[str]  # In these, each value is an item of its own, as in `size=large`.
    keeps_empty_rows: bool
    moves: bool = False

    @classmethod
    def of(cls, stored: Table, columns: Columns, options: ReadOptions) -> "Wide":
        if any(columns._replace(transaction=(), order=())):
            raise InputError(
                "In a wide table the columns are the items and the cells their quantities. Leave "
                "out --item, --quantity, --unit-price, --amount and --cost; --prices gives values."
            )
        named = [*columns.transaction, *columns.order, *options.customer, *options.keep]
        named += [
            *options.recompute,
            *options.accept_leak,
            *options.move_within,
            *options.tag_columns,
        ]
        others = [c for c in stored.columns if any(c in stored.find(name) for name in named)]
        items, types = [c for c in stored.columns if c not in others], types_of(stored)
        for column in items:
            name, countable = stored.name_of(column), T.NumericType | T.BooleanType | T.StringType
            if _IDENTIFIER.fullmatch(fold(name)) or not isinstance(types[column], countable):
                raise InputError(
                    f"Column {name!r} of {stored.origin.label} does not look like an item. "
                    "If it is no item, name it in --transaction, --order or --drop, or use "
                    f"--keep {as_argument(*options.keep, name)}. Otherwise rename it."
                )
        if not items:
            raise InputError(f"{stored.origin.label} has no column left to be an item.")
        categorical = [c for c in items if stored.name_of(c) in options.categorical]
        roles = columns._replace(item=(ITEM,), quantity=(QUANTITY,))
        return cls(roles, items, others, categorical, options.keep_emptied, options.moves)

    @property
    def lists_items(self) -> bool:
        return True

    @property
    def as_written(self) -> Sequence[str]:
        return ("cell",) if self.moves else ()

    def of_stored_row(self, lines: Table) -> list[str]:
        return lines.columns[2:]

    def check_moves(self, stored: Table, roles: Roles) -> None:
        if self.categorical:
            kept = map(stored.name_of, [*self.others, *self.categorical])
            raise InputError(
                f"Column {stored.name_of(self.categorical[0])!r} holds one of several items, so "
                "--method move has no room for another. Name it in --drop, or use "
                f"--keep {as_argument(*kept)} or --method blend."
            )

    def with_places(self, lines: Table, order: Column) -> Table:
        """An item keeps its column, where it replaces the line that stood for an empty cell."""
        item, cell = F.col(lines.columns[0]), Window.partitionBy(PARENT, PLACE)
        rows = lines.rows.withColumn("lines", F.count(item).over(cell))
        crowded = failure(
            "--method move would put two lines into one cell of column '", item, "', as a "
            "transaction has a return there or several rows. Leave the returns out, give each "
            "transaction one row, or use --method blend.",
        )  # fmt: skip
        stays = F.when(F.col("lines") > 1, crowded).otherwise(
            item.isNotNull() | (F.col("lines") == 0)
        )
        return replace(lines, rows=rows.where(stays).drop("lines"))

    def _is_absent(self, text: Column, is_categorical: Column) -> Column:
        is_no = F.lower(text).isin(*NO) | text.rlike(_ZERO)
        return text.isNull() | F.when(is_categorical, text == "?").otherwise(is_no)

    def lines(self, stored: Table) -> Table:
        types = types_of(stored)
        is_whole = all(isinstance(types[c], T.IntegralType | T.BooleanType) for c in self.items)
        casts = (f"cast({c} as {'long' if is_whole else 'string'})" for c in self.items)
        exploded = F.posexplode(F.expr(f"array({', '.join(casts)})"))
        rows = stored.rows.select("*", exploded.alias(PLACE, "cell"))
        names = F.lit(json.dumps([stored.name_of(column) for column in self.items]))
        item, quantity = F.from_json(names, "array<string>")[F.col(PLACE)], F.col("cell")
        present = quantity != 0
        if not is_whole:
            text = F.trim("cell")
            by_value = F.col(PLACE).isin([self.items.index(c) for c in self.categorical])
            present = (F.col("cell") != "0") & ~self._is_absent(text, by_value) | by_value & (
                text != "?"
            )
            kept = "".join(f"{as_argument(stored.name_of(other))}," for other in self.others)
            unreadable = failure(
                "Column '", item, "' holds '", F.substring(text, 1, 80),
                "', which is neither a flag nor a quantity. If it is no item, name it in "
                f"--transaction, --order or --drop, or use --keep {kept}'", item, "'.",
            )  # fmt: skip
            is_flag = by_value | F.lower(text).isin(*YES) | (text == item)
            quantity = F.when(is_flag, "1").when(text.rlike(_NUMBER), text).otherwise(unreadable)
            item = F.when(by_value, F.concat(item, F.lit("="), text)).otherwise(item)
        # A line without an item lets an empty row hold its position.
        rows = rows.where(present | (F.col(PLACE) == 0) if self.keeps_empty_rows else present)
        cells = [(ITEM, F.when(present, item)), (QUANTITY, F.when(present, quantity))]
        return self._as_lines(
            stored, rows, cells + [(stored.name_of(c), F.col(c)) for c in self.others]
        )

    def path_of(self, column: str, stored: Table) -> Path | None:
        at = int(column[1:]) - 2
        return (self.others[at],) if 0 <= at < len(self.others) else None

    def rebuilt(self, stored: Table, edited: EditedRows) -> dict[str, Column]:
        types, (item, quantity) = types_of(stored), edited.before.columns[:2]
        old, new = (
            side.rows.where(F.col(item).isNotNull()).select("parent", PLACE, quantity)
            for side in (edited.before, edited.after)
        )
        places = sorted(row[0] for row in old.subtract(new).select(PLACE).distinct().collect())
        absent = self._spellings_of_absence(stored, [self.items[place] for place in places])
        cells = {p[0]: edited.shared[c] for c in edited.changed if (p := self.path_of(c, stored))}
        for place in places:
            column, left = self.items[place], edited.by_place[place]
            kind, text = types[column], F.trim(F.col(column).cast("string"))
            is_categorical = column in self.categorical
            was_absent = self._is_absent(text, F.lit(is_categorical))
            cell = F.when(was_absent, F.col(column)).when(
                left.isNull(), F.lit(absent[column]).cast(kind)
            )
            if not is_categorical and not isinstance(kind, T.BooleanType):
                cell = cell.when(text.rlike(_NUMBER) & (text != "1"), left[quantity].cast(kind))
            cells[column] = cell.otherwise(F.col(column))
            if edited.with_moves:
                arrives = left.isNotNull() & left[OLD_PLACE].isNull()
                cells[column] = F.when(arrives, left["cell"].cast(kind)).otherwise(cells[column])
        return cells

    def _spellings_of_absence(self, stored: Table, columns: list[str]) -> dict[str, str | None]:
        """How each column most often says that its item is absent. A deletion must say the same."""
        if not columns:
            return {}
        texts = F.array(*(F.col(column).cast("string") for column in columns))
        cells = stored.rows.select(F.posexplode(texts).alias(PLACE, "cell"))
        by_value = F.col(PLACE).isin([k for k, c in enumerate(columns) if c in self.categorical])
        absent = cells.where(self._is_absent(F.trim("cell"), by_value))
        counts: dict[str, Counter[str | None]] = {column: Counter() for column in columns}
        for place, cell, count in sorted(absent.groupBy(PLACE, "cell").count().collect(), key=str):
            counts[columns[place]][cell] = count
        return {c: own.most_common(1)[0][0] if own else None for c, own in counts.items()}
