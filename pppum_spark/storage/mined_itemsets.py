"""Mined itemsets in each form that users ask for. The text forms all work as sensitive lists."""

import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet
from pyspark.sql import DataFrame, SparkSession

from pppum_spark.core.data.decimals import plain
from pppum_spark.core.mining.item_names import names_of
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.engine.transport import from_arrow
from pppum_spark.settings.groups import OutputOptions
from pppum_spark.storage.delta import DeltaTable
from pppum_spark.storage.files import STAGING_PREFIX, remote_files
from pppum_spark.storage.formats.registry import WRITTEN_BY_SUFFIX
from pppum_spark.storage.lists.itemset_lists import spelled
from pppum_spark.storage.location import Location, is_table_name
from pppum_spark.system.private_files import PrivateFolder, write_private

Names = Mapping[str, str]
Lifts = Mapping[Itemset, float] | None  # If given, each itemset's lift is its last field.
_MEASURES = ("utility", "support", "min_period", "max_period", "avg_period")
_FORMULA_MARKS = ("=", "+", "-", "@")
_OUR_TEXT = re.compile(
    rb'\{"items": \[|(\xef\xbb\xbf)?items[,\t](names[,\t])?(slice[,\t])?utility[,\t]support'
    rb"|.* #UTIL: .* #AVGPER|\Z"
)


class Listing(NamedTuple):
    """The itemsets of a whole table, or of one slice."""

    patterns: Patterns
    lifts: Lifts = None
    slice: str | None = None


def as_arrow(listings: Sequence[Listing], item_names: Names) -> pa.Table:
    return pa.concat_tables(_table(own, item_names) for own in listings).combine_chunks()


def _table(listing: Listing, item_names: Names) -> pa.Table:
    patterns, lifts, where = listing
    found = list(patterns)
    items = pa.array(patterns.itemsets, pa.list_(pa.string()))
    table = patterns.measure_columns().add_column(0, "items", items)
    if item_names:
        names = [names_of(pattern.items, item_names) for pattern in found]
        table = table.append_column("names", pa.array(names, pa.list_(pa.string())))
    if where is not None:
        table = table.append_column("slice", pa.array([where] * len(found), pa.string()))
    if lifts is not None:
        table = table.append_column("lift", pa.array([lifts[p.items] for p in found], pa.float64()))
    return table


def as_frame(spark: SparkSession, listings: Sequence[Listing], item_names: Names) -> DataFrame:
    return from_arrow(spark, as_arrow(listings, item_names))


def json_lines(listing: Listing, item_names: Names) -> Iterator[str]:
    """The utility is written digit for digit, never through a float."""
    patterns, lifts, where = listing
    for pattern in patterns:
        items = json.dumps(pattern.items, ensure_ascii=False)
        if item_names:
            names = names_of(pattern.items, item_names)
            items += f', "names": {json.dumps(names, ensure_ascii=False)}'
        if where is not None:
            items += f', "slice": {json.dumps(where, ensure_ascii=False)}'
        lift = f', "lift": {lifts[pattern.items]}' if lifts else ""
        yield (
            f'{{"items": {items}, "utility": {plain(pattern.utility)}, '
            f'"support": {pattern.support}, '
            f'"min_period": {pattern.min_period or "null"}, "max_period": {pattern.max_period}, '
            f'"avg_period": {float(pattern.avg_period)}{lift}}}\n'
        )


def spmf_lines(listing: Listing) -> Iterator[str]:
    """An itemset that occurs once has no min period, which this form writes as 0."""
    patterns, lifts, where = listing
    tag = "" if where is None else f" #SLICE: {json.dumps(where, ensure_ascii=False)}"
    for p in patterns:
        lift = f" #LIFT: {lifts[p.items]}" if lifts else ""
        yield (
            f"{spelled(p.items, ' ')} #UTIL: {plain(p.utility)} #SUP: {p.support} "
            f"#MINPER: {p.min_period or 0} #MAXPER: {p.max_period} "
            f"#AVGPER: {float(p.avg_period)}{tag}{lift}\n"
        )


def csv_text(listings: Sequence[Listing], item_names: Names, delimiter: str = ",") -> str:
    """The items are always in quotes, by which a row is known without its header."""
    head = ["items", *["names"] * bool(item_names), *["slice"] * (listings[0].slice is not None)]
    rows = [[*head, *_MEASURES, *["lift"] * (listings[0].lifts is not None)]]
    for p, (_, lifts, where) in ((p, own) for own in listings for p in own.patterns):
        lists = [p.items, *[names_of(p.items, item_names)] * bool(item_names)]
        cells = [spelled(items, ", ") for items in lists]
        if where is not None:
            cells.append(spelled([where], "") if where.startswith(_FORMULA_MARKS) else where)
        texts = ['"' + cell.replace('"', '""') + '"' for cell in cells]
        measures = (
            plain(p.utility),
            p.support,
            p.min_period or "",
            p.max_period,
            round(float(p.avg_period), 4),
            *([round(lifts[p.items], 4)] if lifts else []),
        )
        rows.append([*texts, *map(str, measures)])
    return "".join(delimiter.join(row) + "\n" for row in rows)


def results_format(options: OutputOptions) -> str:
    """The format of mined itemsets. `baskets` in a shared job file is meant for the release."""
    suffix = Location.of(options.place or ".").suffix
    if options.form not in (None, "baskets") and suffix != ".jsonl":
        return str(options.form)
    return (WRITTEN_BY_SUFFIX | {".delta": "delta"}).get(suffix, "jsonl")


def is_one_file(form: str, place: Location) -> bool:
    return form not in ("delta", "table") and not (form == "parquet" and place.path is None)


def is_free(form: str, place: Location, spark: SparkSession | None = None) -> bool:
    """Trying other thresholds may overwrite a file of earlier results, and nothing else.

    Without a session, only what the driver can see is checked.
    """
    if form == "table":
        name = DeltaTable(spark, place, True).name if spark else ""
        return is_table_name(place.label) and not (spark and spark.catalog.tableExists(name))
    path = place.drivers_path if is_one_file(form, place) else place.path
    if path is None:
        return spark is None or remote_files(spark, place) is None
    if not is_one_file(form, place) or not os.path.isfile(path):  # noqa: PTH113
        return not os.path.lexists(path)
    with path.open("rb") as file:
        head = file.read(2**16)
        if head.startswith(b"PAR1") and form == "parquet":
            return pyarrow.parquet.read_schema(file).names[:6] == ["items", *_MEASURES]
        return bool(_OUR_TEXT.match(head))


def as_text(
    listings: Sequence[Listing], item_names: Names, form: str, suffix: str = ""
) -> Iterable[str]:
    if form == "csv":
        return [csv_text(listings, item_names, "\t" if suffix == ".tsv" else ",")]
    return (
        line
        for own in listings
        for line in (spmf_lines(own) if form == "spmf" else json_lines(own, item_names))
    )


def write_results(
    spark: SparkSession, listings: Sequence[Listing], item_names: Names, form: str, place: Location
) -> None:
    if is_one_file(form, place):
        assert place.drivers_path
        write_private(place.drivers_path, _content(listings, item_names, form, place.suffix))
        return
    writer = as_frame(spark, listings, item_names).write
    if form == "parquet":
        writer.parquet(place.uri)
    elif form == "table" or place.path is None:
        DeltaTable(spark, place, form == "table").save(writer.format("delta"))
    else:
        folder = PrivateFolder(place.path.parent, STAGING_PREFIX)
        try:
            writer.format("delta").save(Location.of(folder.path / "results").uri)
            (folder.path / "results").chmod(0o700)
            (folder.path / "results").rename(place.path)
        finally:
            folder.remove()


def _content(listings: Sequence[Listing], item_names: Names, form: str, suffix: str) -> bytes:
    if form == "parquet":
        sink = io.BytesIO()
        pyarrow.parquet.write_table(as_arrow(listings, item_names), sink)
        return sink.getvalue()
    text = "".join(as_text(listings, item_names, form, suffix))
    # Without the mark, spreadsheets read other scripts as Western text.
    return text.encode("utf-8-sig" if form == "csv" and not text.isascii() else "utf-8")
