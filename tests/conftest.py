import os
import uuid
from functools import cache

import pytest
import till

from pppum_spark.cli import main
from pppum_spark.engine.session import start_local
from testbed.in_memory import DATA, PUBLISHED, Table, thresholds_of


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A job on Spark takes seconds, so `make test` runs only those that are marked `main`."""
    for item in items:
        is_further_job = "spark" in item.fixturenames and not item.get_closest_marker("main")
        if is_further_job or "data" in item.fixturenames or item.path.parent.name == "platforms":
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    warehouse = {"spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse"))}
    return start_local(input_bytes=0, overrides=warehouse)


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        assert not os.environ.get("CI"), f"CI must run the tests that read {DATA}"
        pytest.skip("the public data sets are not here; set PPPUM_DATA")
    return DATA


@pytest.fixture(scope="session")
def published(data):
    """A data set in memory, with the paper's thresholds and its PHUIs."""

    @cache
    def load(name):
        table, thresholds = Table.read(name), thresholds_of(PUBLISHED[name])
        return table, thresholds, table.mine(thresholds)

    return load


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def _words(argument):
    if isinstance(argument, str):
        return argument.split()
    return argument if isinstance(argument, list) else [str(argument)]


@pytest.fixture
def cli(capsys, here):
    """Runs a command line in this process, and returns what it printed."""

    def run(*arguments, status=0):
        words = [word for argument in arguments for word in _words(argument)]
        returned = main(words)
        printed = "".join(capsys.readouterr())
        assert returned == status, printed
        assert "Traceback" not in printed
        return printed

    return run


@pytest.fixture
def pppum(spark, cli):
    """The command line on the shared session."""
    return cli


@pytest.fixture
def sales(here):
    till.create()


@pytest.fixture
def lake(spark, here):
    """The working folder behind a URI, so that only Spark can reach it."""
    name = f"lake{uuid.uuid4().hex}"
    spark.conf.set(f"fs.viewfs.mounttable.{name}.link./here", here.as_uri())
    return f"viewfs://{name}/here"
