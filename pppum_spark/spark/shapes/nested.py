"""Lines inside structs and arrays: `product.code`, an array of items, or `lines.sku`."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import or_
from typing import NamedTuple

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.engine.transport import failure
from pppum_spark.settings.columns import Columns
from pppum_spark.spark.reading.lines import types_of
from pppum_spark.spark.reading.table import ROW, Table, with_columns, working_names
from pppum_spark.spark.shapes.paths import quoted, within
from pppum_spark.spark.shapes.shape import OLD_PLACE, PLACE, EditedRows, Path, Shape


class Leaf(NamedTuple):
    """A column of the lines."""

    name: str
    path: Path
    array: Path | None  # The array whose elements hold it.


def _at(path: Path) -> Column:
    return within(F.col(path[0]), path[1:])


@dataclass(frozen=True)
class Nested(Shape):
    leaves: Sequence[Leaf]
    arrays: Sequence[Path]  # The items' array, and any that run parallel to it.
    item: Path

    @classmethod
    def of(
        cls,
        stored: Table,
        columns: Columns,
        named: Collection[Path],
        arrays: list[Path],
        item: Path,
    ) -> "Nested":
        """Opens those arrays, and each struct that holds a named field."""

        def leaves(kind: T.DataType, leaf: Leaf) -> Iterator[Leaf]:
            depth = len(leaf.path)
            if isinstance(kind, T.ArrayType) and leaf.path in arrays and not leaf.array:
                yield from leaves(kind.elementType, leaf._replace(array=leaf.path))
            elif isinstance(kind, T.StructType) and any(p[:depth] == leaf.path != p for p in named):
                for field in kind:
                    inner = Leaf(f"{leaf.name}.{field.name}", (*leaf.path, field.name), leaf.array)
                    yield from leaves(field.dataType, inner)
            else:
                yield leaf

        types, roots = types_of(stored), zip(stored.columns, stored.names)
        found = [leaf for c, name in roots for leaf in leaves(types[c], Leaf(name, (c,), None))]
        return cls(columns, found, arrays, item)

    @property
    def lists_items(self) -> bool:
        return bool(self.arrays)

    def lines(self, stored: Table) -> Table:
        rows, elements = stored.rows.withColumn(PLACE, F.lit(0)), {}
        if self.arrays:
            first, *others = self.arrays
            rows = stored.rows.select("*", F.posexplode_outer(_at(first)).alias(PLACE, "element"))
            elements = {first: F.col("element")}
            for other in others:
                uneven = failure(
                    f"{stored.origin.label} has a row whose arrays of items, quantities and values "
                    "differ in length. Correct it, or leave it out with --filter."
                )
                element = F.get(_at(other), F.col(PLACE))
                elements[other] = F.when(
                    F.size(_at(other)) != F.size(_at(first)), uneven
                ).otherwise(element)
        cells = [
            (name, within(elements[array], path[len(array) :]) if array else _at(path))
            for name, path, array in self.leaves
        ]
        return self._as_lines(stored, rows, cells)

    def path_of(self, column: str, stored: Table) -> Path | None:
        paths = dict(zip(working_names(len(self.leaves)), (leaf.path for leaf in self.leaves)))
        return paths.get(column)

    def of_stored_row(self, lines: Table) -> list[str]:
        own = zip(lines.columns, self.leaves)
        return [column for column, leaf in own if self.arrays and not leaf.array]

    def _built(self, kind: T.DataType, path: Path, line: Column) -> Column:
        """An array's element, or a field of one, from the columns of a moved line."""
        columns = dict(zip((leaf.path for leaf in self.leaves), working_names(len(self.leaves))))
        if path in columns:
            return line[columns[path]]
        assert isinstance(kind, T.StructType)
        fields = [self._built(f.dataType, (*path, f.name), line) for f in kind]
        is_filled = reduce(or_, (field.isNotNull() for field in fields))
        return F.when(is_filled, F.struct(*(x.alias(n) for x, n in zip(fields, kind.names))))

    def rebuilt(self, stored: Table, edited: EditedRows) -> dict[str, Column]:
        changed = {path: c for c in edited.changed if (path := self.path_of(c, stored))}

        def replaced(value: Column, kind: T.DataType, path: Path, new: Column) -> Column:
            if isinstance(kind, T.ArrayType) and path in self.arrays:
                inner = kind.elementType

                def element(x: Column) -> Column:
                    line = edited.by_place[x[PLACE]]
                    stayed = replaced(x["element"], inner, path, line)
                    if not edited.with_moves:
                        return stayed
                    moved = self._built(inner, path, line)
                    return F.when(line[OLD_PLACE].isNull(), moved).otherwise(stayed)

                return F.transform(edited.remaining(value), element)
            if path in changed:
                return new[changed[path]]
            return _with_fields(
                value, kind, path, [*changed, *self.arrays], partial(replaced, new=new)
            )

        types, roots = types_of(stored), {path[0] for path in (*changed, *self.arrays)}
        return {c: replaced(F.col(c), types[c], (c,), edited.shared) for c in roots}

    def in_neutral_order(self, stored: Table) -> Table:
        if not self.arrays:
            keys = [_at(leaf.path) for leaf in self.leaves if leaf.name in self.columns.transaction]
            return replace(stored, rows=stored.rows.orderBy(*keys, _at(self.item), F.xxhash64(ROW)))

        def ranked(item: Column, at: Column) -> Column:
            # The lines of one item are shuffled, or they would stay in order of size.
            return F.struct(item.alias("x"), F.xxhash64(ROW, at).alias("tie"), at.alias("at"))

        order = F.array_sort(F.transform(_at(self.item), ranked))["at"]

        def ordered(value: Column, kind: T.DataType, path: Path) -> Column:
            if path in self.arrays:
                return F.transform(order, lambda at: F.get(value, at))
            return _with_fields(value, kind, path, self.arrays, ordered)

        types = types_of(stored)
        new = {c: ordered(F.col(c), types[c], (c,)) for c in {path[0] for path in self.arrays}}
        return replace(stored, rows=with_columns(stored.rows, new))


def _with_fields(
    value: Column,
    kind: T.DataType,
    path: Path,
    targets: Sequence[Path],
    new: Callable[[Column, T.DataType, Path], Column],
) -> Column:
    """Replaces those of a struct's fields that lead to a target."""
    result = value
    for field in kind if isinstance(kind, T.StructType) else ():
        own = (*path, field.name)
        if any(target[: len(own)] == own for target in targets):
            result = result.withField(
                quoted(field.name), new(value[field.name], field.dataType, own)
            )
    return result
