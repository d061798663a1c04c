"""Column and field names without the characters that Delta bars."""

import re
from collections.abc import Callable, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.spark.reading.table import working_names

BARRED = re.compile(r"[ ,;{}()\n\t=]")  # A name with one needs column mapping.


def portable_names(names: Sequence[str]) -> list[str]:
    """A name that needs no change keeps it. Another that would become the same gets a number."""
    taken, found = {name.lower() for name in names}, []
    for name in names:
        new = base = BARRED.sub("_", name)
        number = 1
        while new != name and new.lower() in taken:
            new = f"{base}_{(number := number + 1)}"
        taken.add(new.lower())
        found.append(new)
    return found


def with_portable_names(frame: DataFrame) -> DataFrame:
    return _renamed(frame, None, lambda names, _: portable_names(names))


def with_names_of(frame: DataFrame, source: T.StructType) -> DataFrame:
    """Gives a release's columns and fields back the names that they had in the source."""

    def restored(names: Sequence[str], own: Sequence[str]) -> list[str]:
        original = dict(zip(portable_names(own), own))
        return [original.get(name, name) for name in names]

    return _renamed(frame, source, restored)


Rename = Callable[[Sequence[str], Sequence[str]], list[str]]


def _renamed(frame: DataFrame, source: T.StructType | None, rename: Rename) -> DataFrame:
    wanted = _type(frame.schema, source, rename)
    assert isinstance(wanted, T.StructType)
    if wanted == frame.schema:
        return frame
    names = working_names(len(wanted))
    cells = (
        F.col(name) if old.dataType == new.dataType else F.col(name).cast(new.dataType)
        for name, old, new in zip(names, frame.schema, wanted)
    )
    return frame.toDF(*names).select(*cells).toDF(*wanted.names)


def _type(kind: T.DataType, source: T.DataType | None, rename: Rename) -> T.DataType:
    if isinstance(kind, T.ArrayType):
        inner = _type(kind.elementType, getattr(source, "elementType", None), rename)
        return T.ArrayType(inner, kind.containsNull)
    if isinstance(kind, T.MapType):
        key, value = (
            _type(getattr(kind, side), getattr(source, side, None), rename)
            for side in ("keyType", "valueType")
        )
        return T.MapType(key, value, kind.valueContainsNull)
    if not isinstance(kind, T.StructType):
        return kind
    own = {f.name: f.dataType for f in source} if isinstance(source, T.StructType) else {}
    return T.StructType(
        [
            T.StructField(name, _type(f.dataType, own.get(name), rename), f.nullable, f.metadata)
            for f, name in zip(kind, rename(kind.names, list(own)))
        ]
    )
