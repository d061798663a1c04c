"""Sail's readers give what Spark's do, or refuse by name. They need no Sail server for that."""

import json
import zipfile
from datetime import date, datetime, timezone
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql.pandas.types import from_arrow_schema

from pppum_spark.errors import InputError
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location

pytest.importorskip("deltalake")
from pppum_spark.engine.kinds.sail import readers

HYBRID = {"org.apache.spark.version": "4.0.0", "org.apache.spark.legacyDateTime": ""}
HYBRID_INT96 = {"org.apache.spark.version": "3.0.1"}
OLD_TIME = datetime(1800, 1, 1, tzinfo=timezone.utc)


@pytest.fixture
def read(here, monkeypatch):
    """Reads `in` to an Arrow table."""
    monkeypatch.setattr(readers, "frame_of", lambda _, __, tables: pa.concat_tables(tables()))

    def files():
        return sorted((here / "in").rglob("*.parquet"))

    return lambda form="parquet": readers.read_frame(None, Location.of("in"), form, None, files)


def save(columns, notes=None, name="0.parquet", **options):
    path = Path("in", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns).replace_schema_metadata(notes), path, **options)
    return path


def field(name, kind, number=None, stored=None):
    mapping = {"delta.columnMapping.id": number, "delta.columnMapping.physicalName": stored}
    return {"name": name, "type": kind, "nullable": True, "metadata": mapping if number else {}}


def struct(*fields):
    return {"type": "struct", "fields": list(fields)}


def commit(*fields, mapping="none", features=(), partition=None):
    """Makes a Delta table of the one file in `in`. `partition` goes by stored names."""
    (file,) = Path("in").glob("*.parquet")
    partition = partition or {}
    names = {f["metadata"].get("delta.columnMapping.physicalName"): f["name"] for f in fields}
    features = ["columnMapping", *features]
    versions = {"minReaderVersion": 3, "minWriterVersion": 7}
    about = {
        "id": "1",
        "format": {"provider": "parquet", "options": {}},
        "schemaString": json.dumps(struct(*fields)),
        "partitionColumns": [names[stored] for stored in partition],
        "configuration": {"delta.columnMapping.mode": mapping},
    }
    added = {"path": file.name, "size": file.stat().st_size, "partitionValues": partition}
    actions = [
        {"protocol": versions | {"readerFeatures": features, "writerFeatures": features}},
        {"metaData": about},
        {"add": added | {"modificationTime": 0, "dataChange": True}},
    ]
    Path("in/_delta_log").mkdir(exist_ok=True)
    Path(f"in/_delta_log/{0:020}.json").write_text("\n".join(map(json.dumps, actions)))


def test_columns_are_found_by_id_where_the_table_says_so(read):
    ids = {"b": "1", "a": "2", "c": "9"}
    schema = pa.schema(pa.field(n, pa.string(), metadata={"PARQUET:field_id": ids[n]}) for n in ids)
    save(pa.table([["first"], ["second"], ["dropped"]], schema=schema))
    commit(*(field(name, "string", k, name) for k, name in enumerate("abc", 1)), mapping="id")
    assert read("delta").to_pylist() == [{"a": "first", "b": "second", "c": None}]
    save({"a": ["first"]})
    with pytest.raises(InputError, match="has no ids"):
        read("delta")


def test_partition_columns_may_have_swapped_names(read):
    save({"n": [1]})
    fields = field("n", "long", 1, "n"), field("a", "string", 2, "b"), field("b", "string", 3, "a")
    commit(*fields, mapping="name", partition={"b": "of a", "a": "of b"})
    assert read("delta").to_pylist() == [{"n": 1, "a": "of a", "b": "of b"}]


def test_names_match_in_any_case_or_are_refused(read):
    save({"STORE": ["north"], "till": [{"NUMBER": 3}]})
    commit(field("store", "string"))
    assert read("delta").to_pylist() == [{"store": "north"}]
    commit(field("till", struct(field("number", "long"))))
    with pytest.raises(InputError, match=r"'till'.*only in case"):
        read("delta")
    save({"store": ["south"]}, name="1.parquet")
    assert read()["STORE"].to_pylist() == ["north", "south"]


@pytest.mark.parametrize(
    ("cell", "notes"),
    [
        (date(1, 1, 1), HYBRID),
        ([{"day": date(1582, 10, 4)}], {"org.apache.spark.version": "2.4.8"}),
        (OLD_TIME, HYBRID),
        ({"at": OLD_TIME}, HYBRID_INT96),
    ],
)
def test_old_dates_of_the_hybrid_calendar_are_refused(read, cell, notes):
    options = {"use_deprecated_int96_timestamps": notes is HYBRID_INT96, "store_schema": True}
    save({"since": [cell]}, {"org.apache.spark.version": "4.0.0"}, **options)
    assert read()["since"].to_pylist() == [cell]
    path = save({"since": [cell]}, notes, **options)
    with pytest.raises(InputError, match=r"'since'.*hybrid"):
        read()
    with zipfile.ZipFile("in.zip", "w") as archive:  # Arrow reads these for Spark too.
        archive.write(path, "rows")
    with zipfile.ZipFile("in.zip") as archive, pytest.raises(InputError, match="hybrid"):
        list(format_of("parquet").batches(archive.open("rows"), [0], None))


def test_the_hybrid_calendar_leaves_later_dates_and_times_without_a_zone(read):
    row = {"day": date(1582, 10, 15), "at": OLD_TIME.replace(1900), "wall": datetime(1, 1, 1)}
    save(pa.Table.from_pylist([row]), HYBRID)
    assert read().to_pylist() == [row]


@pytest.mark.parametrize(
    "kind",
    [
        "variant",
        {"type": "array", "elementType": struct(field("v", "variant")), "containsNull": True},
        "interval day to second",
    ],
)
def test_types_that_only_spark_knows_are_refused(read, kind):
    schema = json.dumps(struct(field("extra", kind)))
    save({"extra": [1]}, {"org.apache.spark.sql.parquet.row.metadata": schema})
    with pytest.raises(InputError, match=r"'extra'.*Spark's type"):
        read()
    commit(field("extra", kind), features=["variantType"])
    with pytest.raises(InputError, match="--engine spark"):
        read("delta")


def test_an_unknown_feature_of_delta_is_refused(read):
    save({"n": [1]})
    commit(field("n", "long"), features=["fromTheFuture"])
    with pytest.raises(InputError, match="fromTheFuture"):
        read("delta")


def test_a_damaged_page_is_refused(read):
    path = save({"n": [0x0123456789]}, write_page_checksum=True, compression="none")
    path.write_bytes(path.read_bytes().replace(b"\x89\x67\x45", b"\x88\x67\x45", 1))
    with pytest.raises(InputError, match="damaged"):
        read()


def test_folders_and_nested_times_have_the_types_that_spark_gives(read, spark, here):
    folders = [
        "day=2024-02-29/at=2024-02-29 10%3A30%3A00/big=3000000000/rate=1.5/code=007/shop=a%2Fb",
        "day=__HIVE_DEFAULT_PARTITION__/at=2024-03-01 00%3A00%3A00/big=1/rate=2/code=8/shop=9",
    ]
    for k, folder in enumerate(folders):
        columns = {"k": [k], "visits": [[{"at": OLD_TIME.replace(2024)}]]}
        save(columns, name=f"{folder}/0.parquet", use_deprecated_int96_timestamps=True)
    ours, sparks = read(), spark.read.parquet(str(here / "in")).orderBy("k")
    schema = from_arrow_schema(ours.schema, prefer_timestamp_ntz=True)
    assert schema.simpleString() == sparks.schema.simpleString()
    assert ours.to_pylist() == sparks.toArrow().to_pylist()
