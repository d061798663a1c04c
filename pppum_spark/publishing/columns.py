"""Compares the columns on offer with those of the last release."""

from collections.abc import Collection

from pyspark.sql.types import StructType

from pppum_spark.settings.columns import fold
from pppum_spark.settings.option_parsers import as_argument
from pppum_spark.spark.portable.names import BARRED
from pppum_spark.spark.shapes.paths import field_names
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.formats.typed import typed_frame


def holds(release: StructType, name: str) -> bool:
    """Whether it has the source's column or field of that name, perhaps made portable."""
    spellings = {fold(name), fold(BARRED.sub("_", name))}
    return any(fold(held) in spellings for held in field_names(release))


def new_columns(offered: TableData, release: StructType) -> list[str]:
    """The columns and fields that the release lacks, by their names in the source."""
    old_names = {name.lower() for name in field_names(release)}
    published_names = field_names(typed_frame(offered.stored).schema)
    pairs = zip(field_names(offered.stored.frame().schema), published_names)
    return [name or published for name, published in pairs if published.lower() not in old_names]


def keep_flag(offered: TableData, without: Collection[str] = ()) -> str:
    """The whole flag, since --keep leaves out every column that it does not name."""
    names = field_names(offered.stored.frame().schema)
    structs = {name.rpartition(".")[0] for name in names}  # To name one is to keep all its fields.
    kept = [name for name in names if name and name not in structs and name not in without]
    return f"--keep {as_argument(*kept)}"
