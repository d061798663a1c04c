"""Every shape of a table gives the same PHUIs and the same edits, and keeps its shape."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import store
import till
from deltalake import DeltaTable
from helpers import frame_of, report, write
from store import JOB, save

from pppum_spark import InputError, Settings, evaluate, mine, sanitize
from pppum_spark.storage.formats import arff

pytestmark = pytest.mark.spark
GOODS = list(store.CENTS)
PLAIN = Settings(min_utility=12, max_period=9, method="smse", hide_by="utility", margin="30%")


def parquet(rows):
    pq.write_table(pa.Table.from_pylist(rows), "in.parquet")
    return "in.parquet"


def csv(rows):
    pd.DataFrame(rows).to_csv("in.csv", index=False)
    return "in.csv"


def as_arff(baskets):
    header = ["@relation shop", *(f"@attribute {good} {{t}}" for good in GOODS), "@data"]
    rows = [",".join("t" if good in basket else "?" for good in GOODS) for basket in baskets]
    return write("in.arff", "\n".join(header + rows)).name


def as_text(name, mark):
    return lambda baskets: write(name, "".join(mark.join(b) + "\n" for b in baskets)).name


def entries(baskets):
    return [(key, good, n) for key, basket in enumerate(baskets, 1) for good, n in basket.items()]


KEYED = {"transaction": "k", "item": "good", "quantity": "n"}
# How to write baskets, which map goods to quantities, and the options that read them.
WITH_QUANTITIES = {
    "lines": (lambda bs: parquet([{"k": k, "good": g, "n": n} for k, g, n in entries(bs)]), KEYED),
    "struct": (
        lambda bs: parquet([{"k": k, "p": {"good": g, "n": n, "v": 1}} for k, g, n in entries(bs)]),
        KEYED | {"item": "p.good", "quantity": "P.N"},
    ),
    "structs": (
        lambda bs: parquet([{"o": {"l": [{"g": g, "n": n} for g, n in b.items()]}} for b in bs]),
        {"item": "o.l.g", "quantity": "o.l.n"},
    ),
    "parallel": (
        lambda bs: parquet([{"good": list(b), "n": list(b.values())} for b in bs]),
        {"item": "good", "quantity": "n"},
    ),
    "wide": (lambda bs: csv([dict.fromkeys(GOODS, 0) | b for b in bs]), {"input_format": "wide"}),
}
WITHOUT = {
    "lines": (
        lambda bs: csv([{"k": k, "a.b": g} for k, g, _ in entries(bs)]),
        {"transaction": "k", "item": "a.b"},
    ),
    "array": (lambda bs: parquet([{"good": list(b)} for b in bs]), {"item": "good"}),
    "cell": (
        lambda bs: csv([{"k": k, "good": "; ".join(b)} for k, b in enumerate(bs, 1)]),
        {"transaction": "k", "item": "good", "item_separator": ";"},
    ),
    "json": (
        lambda bs: csv([{"good": json.dumps(list(b))} for b in bs]),
        {"item": "good", "item_separator": ","},
    ),
    "flags": (
        lambda bs: parquet([{good: good in b for good in GOODS} for b in bs]),
        {"input_format": "wide"},
    ),
    "arff": (as_arff, {}),
    "plain": (as_text("in.dat", " "), {}),
    "rows": (as_text("in.csv", ","), {"input_format": "baskets"}),
}


def content(name):
    if name.endswith(".parquet"):
        return pq.read_table(name).to_pylist()
    return list(filter(None, Path(name).read_text().splitlines()))


@pytest.mark.parametrize(("shapes", "most", "seed"), [(WITH_QUANTITIES, 5, 1), (WITHOUT, 1, 2)])
def test_every_shape_gets_the_same_edits_and_is_written_as_the_source_was(
    spark, here, shapes, most, seed
):
    rng, outcomes = np.random.RandomState(seed), []
    baskets = [
        {
            str(good): int(rng.randint(most) + 1)
            for good in rng.permutation(GOODS)[: rng.randint(2, 6)]
        }
        for _ in range(30)
    ]
    for shape, (written, options) in shapes.items():
        source = written(baskets)
        output = shape + Path(source).suffix
        settings = replace(PLAIN, input=source, output=output, min_utility=12 * most, **options)
        result = sanitize(settings, sensitive=[["ale", "brie"], ["eel"]], spark=spark)
        edits = sorted((int(key), *rest) for key, *rest in result.edits.collect())
        outcomes.append((edits, result.metrics, result.report["lost_itemsets"]))
        assert outcomes[-1] == outcomes[0], shape
        left = [dict(basket) for basket in baskets]
        for key, good, before, after in edits:
            assert left[key - 1][good] == before > after
            left[key - 1][good] = after
        left = [{good: n for good, n in basket.items() if n} for basket in left]
        assert any(not after for *_, after in edits)
        assert content(output) == content(written(list(filter(None, left)))), shape


@pytest.mark.main
@pytest.mark.oldest
def test_fields_inside_an_array_are_repaired_and_dropped(spark, here):
    def orders(table):
        table = table.assign(no=table.groupby("bill").cumcount() + 1, sum=table.n * table.each)
        return [
            {
                "bill": bill,
                "total": round(rows["sum"].sum(), 2),
                "lines": rows.round(2).drop(columns=["bill", "at"]).to_dict("records"),
            }
            for bill, rows in table.groupby("bill")
        ]

    settings = Settings(
        transaction="bill", item="lines.good", quantity="lines.n", unit_price="lines.each",
        min_utility=300, method="smse", rescale="lines.sum", renumber="lines.no", recompute="total",
        drop="lines.note",
    )  # fmt: skip
    source = pa.Table.from_pylist(orders(store.sales().assign(note="private")))
    result = sanitize(settings, source, [store.SECRET], spark=spark)
    release = [row.asDict(recursive=True) for row in result.release.collect()]
    flat = pd.DataFrame({"bill": o["bill"], "at": 0, **x} for o in release for x in o["lines"])
    assert 0 < store.worth(flat) < 300
    assert release == orders(flat[["bill", "at", "good", "n", "each"]])
    assert result.edits.columns == ["bill", "lines.good", "quantity_before", "quantity_after"]


def test_rows_without_a_key_count_in_the_order_of_their_files(spark, here):
    Path("days").mkdir()
    for day, baskets in enumerate([[["a"]], [["b"]] * 5, [["b", str(k) * 99] for k in range(50)]]):
        pq.write_table(pa.table({"item": baskets}), f"days/{day}.parquet")
    settings = Settings(input="days", min_utility=1, max_period=55, max_length=1, output="out")
    periods = {row["items"][0]: row.max_period for row in mine(settings, spark=spark).collect()}
    assert (periods["a"], periods["b"]) == (55, 2)
    hiding = replace(settings, method="least-loss", emptied="keep")
    result = sanitize(hiding, sensitive=[["a"]], spark=spark)
    assert [tuple(row) for row in result.edits.collect()] == [(1, "a", 1, 0)]
    assert result.release.where("size(item) = 0").count() == 1


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"item": "lines.code"}, "That column has: 'lines.sku'"),
        ({"item": "lines"}, "Name one of its fields"),
        ({"item": "tags", "amount": "id"}, "stated once for a row"),
        ({"item": "tags", "quantity": "counts"}, "differ in length"),
        ({"input_format": "wide"}, "'id' of The DataFrame does not look like an item"),
        ({"input_format": "wide", "keep": "id,lines,tags,counts"}, "'town' holds 'Bath'"),
    ],
)
def test_a_shape_that_cannot_be_read_is_explained(spark, options, complaint):
    schema = ["id int", "lines array<struct<sku:string>>", "tags array<string>"]
    schema += ["counts array<int>", "town string"]
    source = frame_of(spark, schema, [(1, [{"sku": "a"}], ["x", "y"], [1], "Bath")])
    with pytest.raises(InputError, match=complaint):
        mine(Settings(min_utility=1, **options), source)


def test_arff_is_read_and_written_dense_or_sparse():
    head = "% Note\n@RELATION r\n@attribute 'a b' {f,t}\n@attribute size {S,'X, L'}\n"
    head += "@attribute n numeric\n@DATA\n"
    for data in ("t,'X, L',2\nf,?,0", "{0 t, 1 'X, L', 2 2}\n{1 ?}"):
        lines = (head + data).splitlines()
        header, after = arff.parse_header(lines, "x")
        rows = [cells for _, cells in arff.parse_rows(lines, header, after, "x")]
        assert (rows, arff.categorical(header)) == (
            [["t", "X, L", "2"], ["f", None, "0"]],
            ("size",),
        )
        assert "\n".join(arff.row_texts(header, list(header.types), rows)) == data
    for wrong in ("t,S", "t,M,1", "t,'S,1", "{7 t}"):
        with pytest.raises(InputError, match="line 7"):
            list(arff.parse_rows((head + wrong).splitlines(), header, after, "x"))


def test_an_arff_release_in_unicode_is_not_read_in_the_sources_encoding(spark, here):
    text = "@relation r\n@attribute café {t}\n@attribute tea {t}\n@data\n" + "t,t\n" * 9
    Path("in.arff").write_text(text, "cp1252")
    Path("copy.arff").write_text(text, "utf-8")
    settings = Settings(input="in.arff", encoding="cp1252", min_utility=5, max_period=9)
    judged = evaluate(settings, sensitive=[["café", "tea"]], sanitized="copy.arff", spark=spark)
    assert not judged.verified
    assert not any(judged.report[name] for name in ("lost_itemsets", "artificial_itemsets"))


def test_cancelled_sales_are_netted_before_mining_and_stay_out_of_the_release(pppum):
    sold = store.sales().assign(buyer=lambda table: table.bill % 7)
    slip = sold[:1].assign(bill=900, good="gold", n=5000)
    back = pd.concat([slip.assign(n=-5000), sold[-1:].assign(n=-0.5)]).assign(bill=901)
    options = "--returns net --customer buyer --output out.csv --report report.json"
    pppum(JOB, save(pd.concat([sold, slip, back])), options)
    release, cancelled = pd.read_csv("out.csv"), sold.each.iloc[-1] / 2
    assert float(report()["source"]["utility"]) == pytest.approx(
        (sold.n * sold.each).sum() - cancelled
    )
    assert release.bill.max() == 60
    assert store.worth(release) < 300


@pytest.mark.oldest
def test_a_prepared_table_keeps_its_layout_and_comments(pppum, spark, sales):
    job = f"sanitize --input sales {till.JOB} --replace --output-format table --output"
    columns = "transaction long, item string COMMENT 'What', quantity long, store string"
    spark.sql(f"CREATE TABLE parted ({columns}) USING delta PARTITIONED BY (store) COMMENT 'Ours'")
    spark.sql(
        f"CREATE TABLE piled ({columns}, old int) USING delta CLUSTER BY (store) COMMENT 'Ours'"
    )
    for name, layout in (("parted", "partitionColumns"), ("piled", "clusteringColumns")):
        pppum(job, name)
        detail = spark.sql(f"DESCRIBE DETAIL {name}").first()
        assert (detail[layout], detail.description) == (["store"], "Ours")
        assert spark.table(name).schema["item"].metadata["comment"] == "What"
        assert spark.table(name).columns == till.lines().column_names
    spark.sql("ALTER TABLE parted ALTER COLUMN store COMMENT 'Where'")
    assert "Up to date" in pppum(job, "parted")


def test_a_replaceable_release_has_statistics_only_where_edits_do_not_show(pppum, sales):
    job = f"sanitize --input sales {till.JOB} --replace --output out --partition-by"
    assert "edits change" in pppum(job, "item", status=2)
    pppum(job, "store")
    table = DeltaTable("out")
    assert table.metadata().partition_columns == ["store"]
    assert b'minValues\\":{\\"transaction\\":0}' in b"".join(
        till.snapshot("out/_delta_log").values()
    )


def test_swapped_arguments_are_named():
    with pytest.raises(InputError, match="must be Settings"):
        mine(store.sales(), PLAIN)
    with pytest.raises(InputError, match="order of the arguments"):
        sanitize(PLAIN, [["ale"]], store.sales())
