import os
import uuid
from functools import cache

import pytest
import till
from helpers import words_of
from processes import another_process, connect_server

from pppum_spark.cli import main
from pppum_spark.engine.session import Needs, start_local
from testbed.in_memory import DATA, PUBLISHED, Table, thresholds_of

# Each engine's fixture, which runs a command line on it.
ENGINES = {"spark": "pppum", "sail": "sail", "connect": "connect"}


def pytest_generate_tests(metafunc):
    if mark := metafunc.definition.get_closest_marker("engines"):
        names = mark.args or ENGINES
        marks = {
            name: pytest.mark.slow if name == "spark" else pytest.mark.platform for name in names
        }
        engines = [pytest.param(name, marks=own) for name, own in marks.items()]
        metafunc.parametrize("on_engine", engines, indirect=True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A job on Spark takes seconds, so `make test` runs only those that are marked `main`."""
    for item in items:
        if item.path.parent.name == "platforms":
            item.add_marker(pytest.mark.platform)
        is_further_job = "spark" in item.fixturenames and not item.get_closest_marker("main")
        if is_further_job or "data" in item.fixturenames or item.get_closest_marker("platform"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    warehouse = {"spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse"))}
    return start_local(Needs(delta=True, input_bytes=0, overrides=warehouse))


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


@pytest.fixture
def cli(capsys, here):
    """Runs a command line in this process, and returns what it printed."""

    def run(*arguments, status=0):
        returned = main(words_of(*arguments))
        printed = "".join(capsys.readouterr())
        assert returned == status, printed
        assert "Traceback" not in printed
        return printed

    return run


@pytest.fixture
def pppum(spark, cli):
    """The command line on the shared session."""
    return cli


@pytest.fixture(scope="session")
def sail():
    """The command line on Sail, which cannot share a process with Spark."""
    with another_process("--engine sail") as run:
        yield run


@pytest.fixture(scope="session")
def warehouse(tmp_path_factory):
    """That of the Connect server."""
    return tmp_path_factory.mktemp("warehouse")


@pytest.fixture(scope="session")
def remote(tmp_path_factory, warehouse):
    with connect_server(tmp_path_factory.mktemp("connect"), warehouse) as address:
        yield address


@pytest.fixture(scope="session")
def connect(remote):
    with another_process(SPARK_REMOTE=remote) as run:
        yield run


@pytest.fixture
def on_engine(request, here):
    """The command line on each engine that the test's `engines` mark names."""
    return request.getfixturevalue(ENGINES[request.param])


@pytest.fixture
def sales(here):
    till.create()


@pytest.fixture
def lake(spark, here):
    """The working folder behind a URI, so that only Spark can reach it."""
    name = f"lake{uuid.uuid4().hex}"
    spark.conf.set(f"fs.viewfs.mounttable.{name}.link./here", here.as_uri())
    return f"viewfs://{name}/here"
