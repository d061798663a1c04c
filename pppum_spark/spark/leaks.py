"""Looks, on an executor, for ways in which the rest of a table would betray its edits."""

import json
import math
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.core.evaluation import leaking_columns as g
from pppum_spark.core.parsing import ordering
from pppum_spark.errors import InputError
from pppum_spark.spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.spark.lines import (
    ParseRules,
    key_hash,
    lines_of,
    order_kinds,
    skip_reasons,
    trimmed_items,
    types_of,
)
from pppum_spark.spark.table import ROW, Table
from pppum_spark.spark.transactions import OrderedTransactions

_SAMPLE_LINES, _SAMPLE_CELLS = 30_000, 3_000_000
_DANGER = {
    g.LINE_TOTAL: "follows the quantity, so it would show the old one; use --rescale or --drop",
    g.BASKET_TOTAL: "is a total of the basket, so it would show what was removed; use --drop",
    g.LINE_COUNT: "counts the basket's lines or units, so it would show a removal; use --drop",
    g.SERIAL: "numbers the lines, so a deleted one would leave a hole; use --drop",
}


def _sample(
    lines: pa.Table, reading: ParseRules, others: Sequence[str], table_rows: int
) -> g.Sample:
    def floats(name: str) -> pd.Series:
        return lines[name].cast(pa.float64(), safe=False).to_pandas()

    roles, item = reading.roles, lines["item"].cast(pa.string())
    quantity = value = floats("quantity") if roles.quantity else pd.Series([1.0] * len(lines))
    if roles.price:
        value = floats("price") * (1 if roles.price_is_amount else quantity)
    elif prices := reading.prices:
        listed = pa.array(prices.prices.units / 10**prices.prices.scale)
        value = quantity * listed.take(pc.index_in(item, prices.items)).to_pandas()
    frame = pd.DataFrame(
        {
            "key": lines["key"].to_numpy(),
            "item": item.fill_null("").to_pandas(),
            "quantity": quantity,
            "value": value,
            "counts": skip_reasons(lines, reading) < 0,
            "row": lines[ROW].to_numpy(),
        }
    )
    return g.Sample(frame, {c: lines[f"other_{c}"].combine_chunks() for c in others}, table_rows)


def _examine(
    table: Table,
    reading: ParseRules,
    index: OrderedTransactions,
    others: Sequence[str],
    look: Callable[[g.Sample], Any],
) -> Any:
    rows = index.lines + index.skipped.total()
    one_in = math.ceil((rows + 1) / min(_SAMPLE_LINES, _SAMPLE_CELLS // (len(others) + 1)))
    # A sample of whole baskets must not shrink to none.
    one_in = max(1, min(one_in, index.transactions // 20))
    chosen = table.rows.where(F.pmod(F.hash(key_hash(table, reading.roles)), F.lit(one_in)) == 0)
    carried = {f"other_{c}": F.col(c).cast("string") for c in others} | {ROW: F.col(ROW)}
    lines = lines_of(replace(table, rows=chosen), reading, carried).dropna(subset=reading.keys)

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for sampled in map(trimmed_items, tables_of(batches)):
            yield {"found": [json.dumps(look(_sample(sampled, reading, others, rows)))]}

    found = map_batches(lines.repartition(1), run, found=pa.string()).collect()
    return json.loads(found[0][0]) if found else None


def check_other_columns(
    table: Table, reading: ParseRules, index: OrderedTransactions, accepted: Sequence[str]
) -> None:
    roles, types = reading.roles, types_of(table)
    dated = [
        c
        for c, kind in zip(roles.order, order_kinds(table, reading))
        if kind in (*ordering.MOMENTS, ordering.TIME)
    ]
    settled = {
        *roles.transaction,
        *dated,
        roles.item,
        roles.quantity,
        roles.price,
        *reading.rescaled,
    }
    settled.update(table.resolve({"accept-leak": accepted})["accept-leak"])
    others = [
        c
        for c in table.columns
        if c not in settled and isinstance(types[c], T.NumericType | T.StringType)
    ]
    if not others:
        return
    can_be_lowered = roles.quantity is not None
    found = _examine(table, reading, index, others, lambda s: g.give_aways(s, can_be_lowered))
    if found:
        problems = [f"Column {table.name_of(c)!r} {_DANGER[kind]}." for c, kind in found.items()]
        names = ",".join(table.name_of(column) for column in found)
        ending = f"To release as it is, add --accept-leak {shlex.quote(names)}."
        raise InputError("\n  ".join(["Other columns would betray the edits.", *problems, ending]))


def is_sorted_by_size(table: Table, reading: ParseRules, index: OrderedTransactions) -> bool:
    return bool(
        _examine(table, reading, index, [], lambda sample: g.is_sorted_by_size(sample.lines))
    )
