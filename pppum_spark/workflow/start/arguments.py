"""Checks what a program passes to the public functions, and hands its local tables to Spark."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.user_tables import sent_in_order
from pppum_spark.errors import InputError
from pppum_spark.settings.options import Settings

# The options that take a table, each with the name of its argument.
_TABLE_ARGUMENTS = {
    "input": "data",
    "prices": "prices",
    "products": "products",
    "sanitized": "sanitized",
}


def checked(settings: object) -> Settings:
    if not isinstance(settings, Settings):
        raise InputError(
            f"The first argument must be Settings, not {type(settings).__name__}. The table comes "
            "second, as in sanitize(Settings(...), table, secrets)."
        )
    return settings


def check_tables(given: dict[str, Any]) -> None:
    for option, argument in _TABLE_ARGUMENTS.items():
        value = given.get(option)
        is_table = hasattr(value, "sparkSession") or _is_local(value)
        if value is not None and not is_table and not isinstance(value, str | Path):
            raise InputError(
                f"`{argument}` must be a Spark, pandas, Polars or Arrow table, or a place, not "
                f"{type(value).__name__}. Check the order of the arguments."
            )


def _is_local(value: object) -> bool:
    is_stream = hasattr(value, "__arrow_c_stream__") and not hasattr(value, "sparkSession")
    return is_stream or isinstance(value, pd.DataFrame | pa.Table | pa.RecordBatch)


def on_spark(scratch: Scratch, value: Any) -> Any:
    """A table of this process as a DataFrame, and anything else as it is."""
    if not _is_local(value):
        return value
    if isinstance(value, pd.DataFrame):
        has_named_index = any(value.index.names)
        value = _from_pandas(value.reset_index() if has_named_index else value)
    elif not isinstance(value, pa.Table | pa.RecordBatch):
        try:
            value = pa.RecordBatchReader.from_stream(value).read_all()
        except pa.ArrowInvalid:  # A single column has the interface too. It may be a list.
            return value
    return sent_in_order(scratch, pa.table(value.columns, names=value.schema.names))


def _from_pandas(frame: pd.DataFrame) -> pa.Table:
    columns = []
    for name, cells in frame.items():
        try:
            columns.append(pa.array(cells, from_pandas=True))
        except (pa.ArrowException, OverflowError):
            raise InputError(
                f"Column {name!r} mixes types. Give it one, as with .astype('string')."
            ) from None
    return pa.table(columns, names=list(map(str, frame.columns)))
