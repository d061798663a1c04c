"""The types that pandas, Polars and DuckDB write come through with their values."""

import zipfile
from datetime import datetime, time
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
import store
from helpers import SAMPLES, write

from pppum_spark.storage.files import local_files
from pppum_spark.storage.formats import exact_types
from pppum_spark.storage.formats.columnar import column_of, united
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location

KEY = "550e8400-e29b-41d4-a716-446655440000"
FINE = "2023-11-14 22:13:20.123456789"


def last_row(path, names):
    (file,), parquet = local_files(Location.of(path)), format_of("parquet")
    schema = united(file.location, [parquet.survey(file)])
    with file.open() as stream:
        (table,) = parquet.batches(stream, [0], None)
    return {name: column_of(table, schema.field(name))[-1].as_py() for name in names}


@pytest.mark.parametrize(
    ("sample", "cells"),
    [
        ("duckdb", {"t": "09:05:01.500000", "iv": "P1M2DT3.5S", "u": KEY, "n": None}),
        ("duckdb", {"st": {"u": KEY, "t": ["01:00:00", None]}, "m": [("k", "P0M1DT0S")]}),
        ("duckdb", {"sold_at": datetime(2026, 1, 2, 14), "ub": Decimal(2**64 - 1), "e": "a"}),
        ("polars", {"fine": FINE, "f": 0.5, "d": 2_000_000, "arr": [1, 2], "le": ["a"]}),
        ("polars", {"st": {"t": "09:05:00", "n": None, "e": "a", "fine": FINE}}),
        ("polars_int128", {"big": "-5"}),
    ],
)
def test_what_other_programs_write(sample, cells):
    assert last_row(SAMPLES / f"{sample}.parquet", cells) == cells


def test_an_index_that_only_counts_is_a_column(here):
    pd.DataFrame({"a": [1, 2]}, pd.RangeIndex(7, 11, 2, name="bill")).to_parquet("in.parquet")
    assert last_row("in.parquet", ["bill"]) == {"bill": 9}


def test_null_and_empty_lists_stay_apart_in_a_slice():
    cells = pa.array([[time(1)], None, [], [time(2), None], None]).slice(1)
    found = exact_types.converted(cells, cells.type).to_pylist()
    assert found == [None, [], ["02:00:00", None], None]


@pytest.mark.engines("spark", "sail")
def test_parquet_orc_and_json_give_one_release(on_engine):
    table = store.sales().astype({"at": "datetime64[ns]"}).assign(big=2**53 + 1)
    table.assign(clock=time(9, 5)).to_parquet("in.parquet")
    table = table.assign(clock="09:05:00")
    table.to_orc("in.orc")
    table.astype({"at": str}).to_json("in.json", orient="records", indent=1)
    write("secret.txt", "ale brie")
    releases = []
    for kind in ("parquet", "orc", "json"):
        on_engine(store.JOB, f"--input in.{kind} --method mu-map --output of_{kind}.parquet")
        releases.append(pd.read_parquet(f"of_{kind}.parquet").astype({"at": "datetime64[ns]"}))
        assert releases[-1].to_dict() == releases[0].to_dict()
    assert 0 < store.worth(releases[0]) < 300
    assert set(zip(releases[0].big, releases[0].clock)) == {(2**53 + 1, "09:05:00")}


def test_files_behind_a_uri_are_converted_too(spark, lake):
    table = pd.DataFrame({"at": [pd.Timestamp(FINE)]})
    table.assign(shop="007").to_parquet("in.parquet", partition_cols=["shop"])
    table.to_orc("in.orc")
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.write("in.orc", "shop=7/in.orc")
    for form, name, row in (
        ("parquet", "in.parquet", (FINE, "007")),
        ("orc", "in.orc", (FINE,)),
        ("orc", "in.zip", (FINE, 7)),
    ):
        assert format_of(form).frame(spark, Location.of(f"{lake}/{name}")).collect() == [row]
