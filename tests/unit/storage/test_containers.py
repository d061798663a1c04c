"""Archives and workbooks, which hold several tables, and the names of outputs."""

import io
import zipfile
from pathlib import Path

import pytest
from helpers import ODS_NAMESPACES, SAMPLES, workbook, write

from pppum_spark import InputError
from pppum_spark.storage.files import list_files
from pppum_spark.storage.formats.csv import csv_text
from pppum_spark.storage.formats.csv.sheets import by_sheet
from pppum_spark.storage.formats.detect import detect_format
from pppum_spark.storage.formats.output_names import release_problems
from pppum_spark.storage.location import Location

HEAD = ["No", "Item"]
BOOK = workbook(**{name: [HEAD, [1, name]] for name in ("Jan", "Feb", "Jan,Feb", "Mar, 2")})
pytestmark = pytest.mark.usefixtures("here")


def zipped(members):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return saved.getvalue()


def items(name, content, sheet=None):
    hints, found = csv_text.CsvHints(["no", "item"], sheet=sheet), []
    for file in by_sheet(None, list_files(None, Location.of(write(name, content))), sheet):
        for _, columns in csv_text.read_rows(file, csv_text.sniff(file, hints)):
            found += columns[1].to_pylist()
    return found


def test_an_archive_is_read_like_a_folder():
    members = {
        "sales/feb.csv": "No,Item\n3,c\n",
        "sales/a.xlsx": workbook(a=[HEAD, [2, "b"]]),
        "__MACOSX/sales/._feb.csv": "\0",
        "sales/.DS_Store": "\0",
        "sales/empty/": "",
    }
    assert items("in.zip", zipped(members)) == ["b", "c"]
    assert detect_format(None, Location.of(write("j.zip", zipped({"a.jsonl": "{}"})))) == "json"


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (zipped({"a.csv": "No,Item\n"})[:-30], "no whole zip archive"),
        (zipped({"a.zip": ""}), "another archive"),
        (zipped({"t/_delta_log/0.json": "", "t/part-0.parquet": ""}), "holds a Delta table"),
        (zipped({".hidden": ""}), "no data files"),
    ],
    ids=range(4),
)
def test_a_doubtful_archive_names_the_cause(content, complaint):
    with pytest.raises(InputError, match=complaint):
        items("in.zip", content)


def test_an_archive_that_was_unzipped_beside_itself_does_not_count_twice():
    write("in/a.zip", zipped({"a.csv": b"No,Item"}))
    write("in/a.csv", b"No,Item")
    with pytest.raises(InputError, match="count twice"):
        list_files(None, Location.of("in"))


@pytest.mark.parametrize(
    ("sheet", "read"),
    [
        ("feb, JAN", ["Feb", "Jan"]),
        ("Jan,Feb", ["Jan,Feb"]),
        ("Mar, 2,Feb,Feb", ["Mar, 2", "Feb"]),
    ],
)
def test_listed_sheets_are_joined(sheet, read):
    assert items("in.xlsx", BOOK, sheet) == read


def test_no_sheet_is_left_out_in_silence():
    with pytest.raises(InputError, match="no sheet 'May'"):
        items("in.xlsx", BOOK, "Jan,May")
    with pytest.raises(InputError, match="--sheet a,b"):
        items("in.xlsx", workbook(a=[HEAD], b=[HEAD]))
    write("in.xlsx", workbook(about=[["Hi"]], a=[HEAD, [1, 2]], b=[["No", "Good"], [1, 2]]))
    (file,) = list_files(None, Location.of("in.xlsx"))
    assert csv_text.sniff(file, csv_text.CsvHints(["no", "item"])).unread_sheets == ["'b'"]


def test_older_and_open_workbooks():
    assert items("in.xls", (SAMPLES / "xlwt.xls").read_bytes()) == ["007", "7.5"]
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = ("".join(map(cell.format, row)) for row in (HEAD, [1, "007"]))
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<table:table {ODS_NAMESPACES} table:name="a">{table}</table:table>',
    }
    assert items("in.ods", zipped(members)) == ["007"]


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "json", "orc", "zip"])
def test_an_output_is_not_named_like_another_format(cli, suffix):
    write("in.csv", "transaction,item\n1,a\n")
    job = f"--input in.csv --min-utility 1 --output out.{suffix}"
    if suffix != "json":  # Itemsets are JSON Lines by default.
        assert "--output-format jsonl" in cli("mine", job, status=2)
    assert "would be a Delta folder" in cli("sanitize", job, "--sensitive-items a", status=2)


def test_a_delta_table_keeps_a_name_that_it_already_has():
    assert release_problems(None, Location.of("out.txt"))
    Path("out.txt/_delta_log").mkdir(parents=True)
    assert not release_problems(None, Location.of("out.txt"))
    assert not release_problems(None, Location.of("sales.2026.01"))
