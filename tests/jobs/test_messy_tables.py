"""Tables as people have them, through Spark."""

import gzip
import json
from decimal import Decimal
from pathlib import Path

import pytest
from helpers import BASKETS, frame_of, read_phuis, report, workbook, write

from pppum_spark import Settings, sanitize


def test_a_folder_of_mixed_exports_with_a_date_and_a_time_column(pppum, spark):
    head = "Bon;Tag;Zeit;Artikel;Preis\r\n"
    write(
        "in/1.csv",
        ("Kasse 1\r\n" + head + "1;13.01.2024;9:05;null;1.000,50 €\r\n").encode("utf-16"),
    )
    write("in/2.csv.gz", gzip.compress(b"preis,artikel,zeit,tag,bon\n2,null,10:00,13.1.2024,2\n"))
    write(
        "in/3.xlsx", workbook(Sheet1=[head.strip().split(";"), [3, "2.2.2024", "0:10", "007", 5]])
    )
    spark.conf.set("spark.sql.session.timeZone", "Pacific/Auckland")
    try:
        pppum(
            "mine --input in --transaction bon --order tag,zeit --item artikel --amount preis",
            "--min-utility 1 --period-unit hour --output out.jsonl",
        )
    finally:
        spark.conf.set("spark.sql.session.timeZone", "UTC")
    span = 20 * 24 - 8
    assert read_phuis("out.jsonl") == {
        ("null",): (Decimal("1002.5"), 2, 1, span - 2),
        ("007",): (5, 1, None, span),
    }


def test_awkward_column_names_and_wide_ids_reach_delta(spark, here):
    names = ["Invoice No.", "key", "a.b", "row", "c0", "`x`"]
    lines = [(2**63 - k, "NA" if k < 3 else " b", 2.5, "=1+1", None, "x") for k in (1, 2, 3)]
    source = frame_of(
        spark, ["a long", "b string", "c float", "d string", "e int", "f string"], lines
    )
    settings = Settings(
        transaction="invoice no.", item="KEY", quantity="a.b", min_utility=5, output="out",
        method="least-loss",
    )  # fmt: skip
    release = sanitize(settings, source.toDF(*names), [["NA"]]).release
    assert release.columns == names
    assert sorted(row[2] for row in release.collect()) == [1.5, 2.5, 2.5]
    assert {row[3] for row in release.collect()} == {"=1+1"}


def test_spmf_names_work_in_lists_and_show_in_results(pppum):
    write(
        "in.txt",
        "@CONVERTED_FROM_TEXT\n@ITEM=1=Green tea\n@ITEM=2=Milk\n1 2:9:5 4:100\n1:5:5:200\n",
    )
    write("secret.txt", "Green tea,\n")
    first = next(
        x for x in pppum("mine --input in.txt --min-utility 10").splitlines() if x[0] == "{"
    )
    assert json.loads(first)["names"] == ["Green tea"]
    pppum(
        "sanitize --input in.txt --min-utility 10 --sensitive secret.txt --output o.spmf",
        "--method mu-map",
    )
    assert Path("o.spmf").read_text() == Path("in.txt").read_text().replace("9:5 4", "8:4 4")


def test_a_typo_does_not_pass_as_hidden(pppum):
    write("in.txt", "85123A:1 007:2\n")
    write("secret.txt", "85123a 7\n")
    job = "sanitize --input in.txt --min-utility 1 --sensitive secret.txt --output o.spmf"
    job += " --method least-loss"
    printed = pppum(job, status=2)
    assert "'7' (nearest: '007')" in printed
    assert "'85123a' (nearest: '85123A')" in printed
    assert "nowhere in the data" in pppum(job, "--unknown-items warn --min-secrets 0")


def test_a_missing_column_lists_the_ones_there_are(pppum):
    write("in.csv", "Invoice,Product\n1,a\n")
    printed = pppum(
        "mine --input in.csv --transaction Invoce --item product --min-utility 1", status=2
    )
    assert "did you mean 'Invoice'?" in printed
    assert "'Invoice', 'Product'" in printed


def test_an_empty_result_blames_a_threshold(pppum):
    write("in.txt", BASKETS)
    assert "--max-period removes the most: 3 of 3" in pppum(
        "mine --input in.txt --min-utility 8 --max-period 1"
    )


@pytest.mark.parametrize(
    ("name", "content", "secrets", "left"),
    [
        ("in.csv", "transaction,item\n", "", "transaction,item\n"),
        ("in.csv", "transaction,item\n1,a\n", "a", "transaction,item\n"),
        ("in.spmf", "", "", ""),
        ("in.spmf", "1:5:5\n", "# none", "1:5:5\n"),
    ],
)
def test_empty_input_one_transaction_and_nothing_to_hide(pppum, name, content, secrets, left):
    write(name, content)
    write("secret.txt", secrets)
    pppum(
        f"sanitize --input {name} --min-utility 1 --sensitive secret.txt --output o{name}",
        "--method least-loss --report report.json --min-secrets 0",
    )
    assert Path(f"o{name}").read_text() == left
    assert report()["verified"]


def test_a_headerless_release_is_read_back_by_its_own_columns(pppum):
    write("in.txt", "1,1,a,6,09:05:33\n1,2,b,1,09:05:33\n2,1,a,3,10:00:00\n")
    write("secret.xlsx", workbook(food=[["a"]], drink=[["b"]]))
    job = (
        "--input in.txt --no-header --transaction 1 --item 3 --quantity 4 --drop 2 --min-utility 8"
    )
    job += " --sensitive secret.xlsx --report report.json"
    pppum("sanitize", job, "--method least-loss --output out.csv")
    assert [x["after"]["utility"] for x in report()["sensitive_itemsets"]] == ["7", "1"]


def test_a_misread_release_does_not_pass(pppum):
    table = "transaction,item\n1,Молоко\n2,Молоко\n"
    write("in.csv", table.encode("cp1251"))
    write("copy.csv", table)
    write("other.csv", table.replace("Молоко", "Milk"))
    write("secret.txt", "Молоко")
    job = "evaluate --input in.csv --encoding cp1251 --min-utility 2 --sensitive secret.txt"
    pppum(job, "--sanitized copy.csv", status=3)
    assert "not in the source" in pppum(job, "--sanitized other.csv", status=2)


def test_partition_folders_are_columns_and_hours_need_a_time(pppum):
    for store in (1, 2):
        write(f"in/store={store}/part.csv", "no,day,at,item\n1,2024-01-31,0905,a\n")
    job = "mine --input in --transaction store,no --item item --order day,at --min-utility 1"
    assert '"support": 2' in pppum(job)
    assert "no time of day" in pppum(job, "--period-unit hour", status=2)


def test_a_name_that_is_also_a_code_is_asked_about(pppum):
    write("in.spmf", "@ITEM=1=7\n@ITEM=7=22383\n1 7:9:5 4\n")
    write("secret.txt", "7")
    job = "sanitize --input in.spmf --min-utility 1 --sensitive secret.txt --method least-loss"
    assert "could mean" in pppum(job, "--dry-run", status=2)
    assert "not written zipped" in pppum(job, "--output out.csv.gz", status=2)


def test_a_nan_is_an_empty_cell_in_a_csv_release(spark, here):
    lines = [(1, "a", 5.0), (2, "b", "NaN")]
    source = frame_of(spark, ["transaction int", "item string", "quantity double"], lines)
    sanitize(Settings(min_utility=5, method="least-loss", output="out.csv"), source, [["a"]])
    assert Path("out.csv").read_text() == "transaction,item,quantity\n1,a,4.0\n2,b,\n"
