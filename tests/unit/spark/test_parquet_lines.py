"""Workers that read Parquet themselves must find just the lines that Spark's reader does."""

import struct
from dataclasses import replace
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from random import Random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

from pppum_spark import InputError, Settings
from pppum_spark.core.data.chunk import Chunk
from pppum_spark.engine.scans import plain_scan
from pppum_spark.spark.reading import group, stretches
from pppum_spark.spark.reading.key_hashes import key_hashes
from pppum_spark.spark.reading.parquet_lines import ParquetLines
from pppum_spark.spark.reading.table import Origin, Table
from pppum_spark.workflow.start.opening import running
from pppum_spark.workflow.steps import read as read_step

START = datetime(2024, 2, 27, tzinfo=timezone.utc)
SETTINGS = Settings(
    input="in",
    transaction="bill",
    order="at",
    item="good",
    quantity="n",
    unit_price="price",
    min_utility=0,
)
KEYS = [
    (pa.int64(), lambda n: n + 95),
    (pa.string(), lambda n: f" é{n:03}{'x' * n}\t"),
    (pa.int32(), lambda n: n * 37 % 101 - 50),
]
TIMES = [
    (pa.timestamp("us", "UTC"), lambda n: START + timedelta(hours=7 * n)),
    (pa.date32(), lambda n: date(2024, 2, 27) + timedelta(n // 3)),
    (pa.timestamp("ms"), lambda n: datetime(2024, 3, 30) + timedelta(minutes=45 * n)),
    (pa.float32(), lambda n: n / 10),
]
PRICES = [
    (pa.float64(), [0.1, 2.5, 19.99, 3, -1, float("nan"), None]),
    (pa.decimal128(7, 2), [*map(Decimal, ("0.10", "2.50", "19.99", "-1")), None]),
    (pa.float32(), [0.1, 2.5, 19.99, float("nan")]),
]
GOODS = [
    (pa.string(), ["tea", " tea", "jam\u00a0", "née", "b", "c", "d", " ", None]),
    (pa.int16(), [1, 2, 3, 4, -5, None]),
]


def sales(seed):
    random = Random(seed)
    (key, key_of), (time, time_of) = KEYS[seed % 3], TIMES[seed % 4]
    (price, prices), (good, goods) = PRICES[seed // 2 % 3], GOODS[seed % 5 == 4]
    bills = [n for n in range(60) for _ in range(random.choice([1, 2, 3, 5, 14]))]
    columns = {
        "bill": pa.array(map(key_of, bills), key),
        "at": pa.array(map(time_of, bills), time),
        "good": pa.array(random.choices(goods, k=len(bills)), good),
        "n": pa.array(random.choices([1, 1, 2, 3, 7, 0, -1, None], k=len(bills)), pa.int32()),
        "price": pa.array(random.choices(prices, k=len(bills)), price),
    }
    return pa.table(columns)


def save(folder, table, seed=0, **options):
    """Cuts it anywhere, even within baskets, and packs the slices into files in any order."""
    random = Random(seed)
    edges = [0, *sorted(random.sample(range(1, len(table)), 5)), len(table)]
    slices = [table[first:end] for first, end in zip(edges, edges[1:])]
    random.shuffle(slices)
    (folder / "in").mkdir()
    for k in range(3):
        rows, size = pa.concat_tables(slices[k::3]), random.choice([11, 50, 1000])
        pq.write_table(rows, folder / "in" / f"{k} %41.parquet", row_group_size=size, **options)


def baskets(index):
    found = []
    for _, data in sorted(index.chunks.select("ordinal", "data").collect()):
        chunk = Chunk.unpack(bytes(data))
        quantity, value = chunk.quantity.text().to_pylist(), chunk.value.text().to_pylist()
        lines = list(zip(chunk.names.take(chunk.item).to_pylist(), quantity, value))
        for row, key in enumerate(chunk.key.tolist()):
            own = sorted(lines[chunk.start[row] : chunk.start[row + 1]])
            tags = [
                sorted(x[chunk.start[row] : chunk.start[row + 1]].to_pylist())
                for x in chunk.tags.values()
            ]
            pool = chunk.pool[row : row + 1].tolist()
            found.append((key, chunk.time[row : row + 1].tolist(), own, pool, tags))
    return found, index.skipped


@pytest.fixture
def way(spark, here, monkeypatch):
    """Reads `in` both ways, checks that they agree, and tells which way the job takes."""
    monkeypatch.setattr(group, "LINES_PER_CHUNK", 40)
    monkeypatch.setattr(group, "LINES_PER_PART", 200)
    ways, chunks, shared_out = [], group._chunks, stretches.shared_out

    def read(*given):
        ways.append("shuffled" if given[-1] else "spark")
        return chunks(*given)

    monkeypatch.setattr(group, "_chunks", read)
    monkeypatch.setattr(
        stretches, "shared_out", lambda *a: ways.append("in place") or shared_out(*a)
    )

    def compare(**options):
        command = "sanitize" if "method" in options else "mine"
        with running(command, replace(SETTINGS, **options), spark) as job:
            data = read_step.source(job, to_edit="method" in options)
            found, taken = baskets(data.index), ways[-1]
            whole = replace(data, sources_cuts=group.Cuts(1, None, data.cuts.rows))
            assert found == baskets(whole.index)
            assert found[0]
            assert ways[-1] == "spark"
        return taken

    return compare


@pytest.mark.parametrize(
    "seed", [pytest.param(1, marks=[pytest.mark.main, pytest.mark.oldest]), 0, 2, 3, 4]
)
def test_files_in_order_give_the_same_lines_without_a_shuffle(way, here, seed):
    save(here, sales(seed), seed, use_deprecated_int96_timestamps=seed == 4)
    assert way(period_unit="day" if seed % 4 < 3 else "transaction") == "in place"


@pytest.mark.parametrize("seed", [0, 1])
def test_pools_and_slices_are_the_same_either_way(way, here, seed):
    table = sales(seed)
    number = table["bill"].combine_chunks().dictionary_encode().indices.to_pylist()
    table = table.append_column("shop", pa.array([[" a", "a", "é", None][n % 4] for n in number]))
    table = table.append_column("lane", pa.array([n % 2 for n in number], pa.int8()))
    save(here, table, seed)
    options = {"method": "move", "move_within": "shop,lane,week", "per": "shop,lane"}
    assert way(sensitive_items="tea", **options) == "in place"


def test_files_in_no_order_give_the_same_lines(way, here):
    table = sales(1)
    bills = pa.array([None, " ", *table["bill"].to_pylist()[2:]])
    table = table.set_column(0, "bill", bills)
    save(here, table.take(Random(0).sample(range(len(table)), len(table))))
    assert way(transaction=["bill", "at"]) == "shuffled"


def test_a_key_that_comes_back_later_stays_one_transaction(way, here, monkeypatch):
    table, cuts_for = sales(0), group.cuts_for
    bills = pa.array([bill % 50 for bill in table["bill"].to_pylist()])
    save(here, table.set_column(0, "bill", bills))
    monkeypatch.setattr(
        "pppum_spark.storage.datasets.cuts_for", lambda *a: cuts_for(*a)._replace(lines_agree=True)
    )
    assert way() == "shuffled"


def test_spark_reads_what_workers_cannot_open(way, here, monkeypatch):
    save(here, sales(0))
    of = ParquetLines.of

    def elsewhere(*given):
        files = of(*given)
        return replace(files, groups=[g._replace(path=f"{g.path}.gone") for g in files.groups])

    monkeypatch.setattr(ParquetLines, "of", elsewhere)
    assert way() == "spark"


def test_spark_reads_times_that_it_may_shift(way, here):
    table = sales(1)
    days = pa.array([day.replace(year=1600) for day in table["at"].to_pylist()])
    save(here, table.set_column(1, "at", days))
    assert way() == "spark"


def test_odd_files_are_left_to_spark(spark, here):
    table = sales(0)
    save(here, table)
    with running("mine", SETTINGS, spark) as job:
        reading = read_step.source(job).reading

    def files(last, key="long"):
        schema = f"bill {key}, at timestamp, good string, n int, price double"
        pq.write_table(last, here / "last.parquet")
        frame = spark.read.schema(schema).parquet(str(here / "last.parquet"))
        return ParquetLines.of(Table.of(frame, Origin("in", is_stored=True)), reading)

    assert files(table).rows == len(table)
    assert not files(table.drop_columns(["n"]))
    assert not files(table.rename_columns(["bill", "at", "Good", "n", "price"]))
    assert not files(table.set_column(0, "bill", table["bill"].cast(pa.uint32())))
    floats = table.set_column(0, "bill", table["bill"].cast(pa.float64()))
    assert not files(floats, "double")


def test_only_plain_columns_of_the_pinned_files_are_a_plain_scan(spark, here):
    rows = spark.range(0, 6, 1, 1).select("id", (F.col("id") % 2).alias("store"))

    def delta(name, **options):
        return spark.read.format("delta").options(**options).load(str(here / name))

    rows.write.format("delta").partitionBy("store").save(str(here / "a %41"))
    first = set((here / "a %41").glob("store=*/*.parquet"))
    rows.write.format("delta").mode("append").save(str(here / "a %41"))
    pinned = delta("a %41", versionAsOf=0)
    assert plain_scan(pinned.toDF("c0", "c1").select("c0")) == (sorted(first), ["id"])
    changed = [pinned.where("store = 1"), pinned.where("id > 2"), pinned.union(pinned)]
    for frame in (*changed, pinned.limit(2), pinned.withColumn("id", F.col("id") + 1)):
        assert not plain_scan(frame.select("id"))
    assert not plain_scan(pinned)
    for name, value in (("enableDeletionVectors", "true"), ("columnMapping.mode", "name")):
        rows.write.format("delta").option(f"delta.{name}", value).save(str(here / value))
        assert not plain_scan(delta(value))
    spark.sql(
        f"CREATE TABLE listed_in_catalog USING delta LOCATION '{here / 'plain'}' AS SELECT 1 id"
    )
    try:
        assert plain_scan(delta("plain"))
        assert not plain_scan(spark.table("listed_in_catalog"))
    finally:
        spark.sql("DROP TABLE listed_in_catalog")


def test_keys_hash_as_in_spark(spark):
    random = Random(0)
    rows = [
        ("".join(random.choices("abé", k=n)), random.getrandbits(63) - 2**62) for n in range(80)
    ]
    text, number = (pa.chunked_array([column]) for column in zip(*rows))
    frame = spark.createDataFrame(rows, "t string, n long")
    hashes = frame.select(F.xxhash64("t"), F.xxhash64("n", "t", F.isnull("t"))).collect()
    assert list(zip(key_hashes([text]), key_hashes([number, text]))) == list(map(tuple, hashes))


@pytest.mark.parametrize("checksums", ["in the pages", "beside the file"])
def test_a_flipped_bit_is_never_mined(spark, here, checksums):
    rows = spark.sql(
        "SELECT id bill, timestamp'2024-02-27' at, 'tea' good, 1 n, 1234.5d+id price FROM range(9)"
    )
    in_pages = checksums == "in the pages"
    options = {"compression": "none", "parquet.page.write-checksum.enabled": in_pages}
    rows.coalesce(1).write.options(**options).parquet(str(here / "in"))
    with running("mine", SETTINGS, spark) as job:
        data = read_step.source(job)
        files = ParquetLines.of(data.stored, data.reading)
    assert sum(map(len, files.read(0))) == 9

    (path,) = (here / "in").glob("*.parquet")
    content = bytearray(path.read_bytes())
    content[content.index(struct.pack("<d", 1237.5)) + 5] ^= 1
    path.write_bytes(content)
    if in_pages:
        path.with_name(f".{path.name}.crc").unlink()
    with pytest.raises(InputError, match="is damaged"):
        list(files.read(0))
    with pytest.raises(Exception, match=r"(?i)checksum"), running("mine", SETTINGS, spark) as job:
        baskets(read_step.source(job).index)
