"""The manual's examples, the notebooks, the help, and the progress display."""

import ast
import fcntl
import io
import json
import logging
import os
import pty
import re
import runpy
import shlex
import struct
import termios
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml
from helpers import write
from plans import hide

import pppum_spark
from manual import reference
from pppum_spark import cli
from pppum_spark.cli.parser import COMMANDS, parser
from pppum_spark.core import methods
from pppum_spark.core.methods.registry import METHODS, Method
from pppum_spark.demo import SECRETS, prepare
from pppum_spark.settings.options import OPTIONS
from pppum_spark.system import console
from pppum_spark.system.console import showing_log
from pppum_spark.system.progress import Progress
from testbed.in_memory import Table, thresholds_of

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?^```(\w+)\n(.*?)^```", re.S | re.M)
RUNNABLE = re.compile("^(pppum |```python)", re.M)


def check_shown(shown, printed):
    for line in shown.splitlines():
        assert line == "..." or line in printed.splitlines(), line


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if RUNNABLE.search(page.read_text())], ids=lambda p: p.name
)
def test_the_examples_run_in_the_demos_folder(page, pppum, spark, here, monkeypatch, capsys):
    monkeypatch.chdir(prepare(here / "shop").parent)
    Path("job.yaml").unlink()
    names, printed = {"spark": spark}, ""
    for file, language, code in BLOCK.findall(page.read_text()):
        if file:
            write(file, code)
        elif language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        elif language == "text" and page.name == "tutorial.md":
            check_shown(code, printed)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("pppum ") and "demo" not in line:
                    status = int(line.partition("# ends with status")[2] or 0)
                    printed = pppum(shlex.split(line, comments=True)[1:], status=status)


def test_the_example_of_a_method_hides_a_secret(tmp_path, monkeypatch):
    page = (ROOT / "docs/architecture.md").read_text()
    (code,) = [code for _, language, code in BLOCK.findall(page) if language == "python"]
    (path,) = re.findall(r'Method\("(.*?)"\)', page)
    (tmp_path / "first_item.py").write_text(code)
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    monkeypatch.setitem(METHODS, "first-item", Method(path))

    tea = ("tea", 1, 5)
    jam = ("jam", 1, 5)
    table = Table.of([[jam, tea], [jam, tea], [jam]])
    copy = hide(table, thresholds_of("15 1 3 1 3"), [("jam", "tea")], "first-item")
    assert table.edited(copy).rows() == [[tea], [tea], [jam]]


@pytest.mark.main
def test_the_demo_publishes_with_exact_totals_and_no_secret_guessed(on_spark, spark, here):
    assert "Verified" in on_spark("demo")
    folder = here / "pppum-demo"
    assert (folder / "report.html").exists()
    assert json.loads((folder / "report.json").read_text())["metrics"]["guessed"] == 0

    source = pd.read_csv(folder / "sales.csv")
    release = spark.read.format("delta").load(str(folder / "release")).toPandas()
    assert totals(release.astype({"quantity": int, "unit_price": float})) == totals(source)
    held = pd.crosstab(release.receipt, release["product"]) > 0
    for secret in SECRETS:
        items = held[secret.split(", ")]
        for item in items:
            by_chance = items[item].mean() * items.drop(columns=item).all(axis=1).mean()
            assert items.all(axis=1).mean() / by_chance <= 1.5, secret


def totals(sales):
    return sales.groupby(["product", "unit_price"]).quantity.sum().to_dict()


def test_the_demo_sets_no_safety_option(here):
    job = yaml.safe_load(prepare(here / "shop").read_text())
    columns = {"transaction", "order", "item", "quantity", "unit-price"}
    thresholds = {"period-unit", "min-utility", "max-period"}
    assert set(job) == {"input", *columns, *thresholds, "sensitive", "output", "report"}


def test_the_readmes_lifts_are_those_that_the_tutorial_computes():
    readme = (ROOT / "README.md").read_text()
    tutorial = (ROOT / "docs/tutorial.md").read_text()
    computed = re.findall(r"^(.+): ([\d.]+) before, ([\d.]+) after$", tutorial, re.M)
    assert computed
    assert re.findall(r"^\| (.+) \| ([\d.]+) \| ([\d.]+) \|", readme, re.M) == computed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_in_the_manual_exist(page):
    text = page.read_text()
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    flags = {flag.replace("-", "_") for flag in re.findall(r"`--([a-z-]+)", text)}
    others = {"config", "help", "help_all", "version", "py_files", "archives", "files"}
    assert flags - others <= set(OPTIONS)


def test_the_reference_is_what_the_code_says():
    stale = [path.name for path, text in reference.generated().items() if path.read_text() != text]
    assert not stale, "run `make reference`"


def test_the_schema_takes_the_example_job_files_and_names_a_slip():
    jsonschema = pytest.importorskip("jsonschema")
    schema = jsonschema.Draft7Validator(reference.job_schema())
    schema.check_schema(schema.schema)
    for path in [*ROOT.glob("conf/**/*.yaml"), *ROOT.glob("tests/**/job.yaml")]:
        schema.validate(yaml.safe_load(path.read_text()))
    assert schema.is_valid({"max_period": 3, "audit": True, "transaction": ["shop", "bill"]})
    for slip in ({"min-utilty": 5}, {"method": "best"}, {"margin": 0.1}, {"max_period": 1.5}):
        assert not schema.is_valid(slip)


def test_the_page_of_errors_quotes_real_messages():
    texts = [
        node.value
        for path in ROOT.glob("pppum_spark/**/*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    quoted = re.findall(r"^\| `(.*?)`", (ROOT / "docs/errors.md").read_text(), re.M)
    assert len(quoted) > 20
    assert [words for words in quoted if not any(words in text for text in texts)] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.name)
def test_a_notebook_keeps_its_output_and_uses_only_public_names(path):
    cells = [c for c in json.loads(path.read_text())["cells"] if c["cell_type"] == "code"]
    assert all(cell["execution_count"] for cell in cells)
    code = "".join(line for cell in cells for line in cell["source"])
    assert re.findall(".*pppum_spark.*", code) == ["import pppum_spark as pppum"]
    assert set(re.findall(r"pppum\.(\w+)", code)) <= set(pppum_spark.__all__)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_fits_a_screen_and_shows_an_example_that_parses(name, capsys):
    with pytest.raises(SystemExit):
        cli.main([name, "--help"])
    shown = capsys.readouterr().out
    assert len(shown.splitlines()) <= 50
    (example,) = shown.split("example:\n")[1].replace("\\\n", " ").splitlines()
    assert parser().parse_args(shlex.split(example)[1:]).command == name


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.name)
def test_a_notebook_runs_in_a_kernel_of_its_own(path, here):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(here), timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("text/html" in output.get("data", {}) for output in outputs)


def test_the_databricks_notebook_runs_with_stand_ins_for_its_widgets(spark, sales):
    spark.sql(f"CREATE TABLE widget_sales USING delta LOCATION '{Path('sales').resolve()}'")
    chosen = {"input": "widget_sales", "sensitive_items": "brandy", "output": "widget_release"}
    chosen |= {"dry_run": "no", "min_utility": "12"}

    def declare(name, default, *labels):
        chosen.setdefault(name, default)

    shown, widgets = [], SimpleNamespace(text=declare, dropdown=declare, get=chosen.__getitem__)
    provided = {"spark": spark, "dbutils": SimpleNamespace(widgets=widgets)}
    provided |= {"display": shown.append, "displayHTML": shown.append}
    runpy.run_path(str(ROOT / "notebooks/databricks.py"), provided)
    assert "Verified" in shown[-1]
    assert spark.table("widget_release").count() > 0
    saved = pppum_spark.Settings.from_file("job.yaml")
    assert pppum_spark.sanitize(saved).status == "up-to-date"


def read_until_closed(screen):
    """A terminal hands over its text in pieces, and fails once its other end has closed."""
    pieces = []
    with os.fdopen(screen, "rb", buffering=0) as stream, suppress(OSError):
        while piece := stream.read(2**16):
            pieces.append(piece)
    return b"".join(pieces).decode()


def a_slow_stage(stream):
    with showing_log() as console:
        console.setStream(stream)
        progress, ticks = Progress(), []
        progress.gauge = lambda: ticks.append(1) or "3 of 8 tasks"
        with progress("mine"):
            while len(ticks) < 2:
                time.sleep(0.01)
            logging.getLogger("pppum").warning("A notice.")


def test_progress_moves_in_a_terminal_and_is_plain_lines_elsewhere(monkeypatch):
    monkeypatch.setattr(console, "SECONDS_BETWEEN_LINES", 0.01)
    plain = io.StringIO()
    a_slow_stage(plain)
    text = plain.getvalue()
    assert "so far  3 of 8 tasks\n" in text
    assert "\r" not in text
    screen, end = pty.openpty()
    fcntl.ioctl(end, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with ThreadPoolExecutor() as pool:
        shown = pool.submit(read_until_closed, screen)
        with os.fdopen(end, "w") as terminal:
            a_slow_stage(terminal)
        text = shown.result()
    lines = [line.split("\r")[-1] for line in text.split("\r\n")]
    assert "3 of 8 tasks" in text
    assert [line[:4] for line in lines] == ["A no", "mine", ""]
