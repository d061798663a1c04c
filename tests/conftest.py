"""The fixtures and the lanes, which docs/developing.md explains."""

import os
import shutil
import uuid
from functools import cache

import deliveries
import pytest
import till
import upkeep
from helpers import words_of
from processes import another_process, connect_server

from pppum_spark.cli import main
from pppum_spark.engine.session import Needs, local_settings, start_local
from testbed.in_memory import DATA, PUBLISHED, Table, thresholds_of

# Each engine's fixture, which runs a command line on it, and the marks of its lane.
ENGINES = {"spark": "on_spark", "sail": "sail", "connect": "connect"}
LANES = {"spark": [pytest.mark.spark], "sail": [], "connect": [pytest.mark.platform]}
# The tests that share one of these fixtures go to one of xdist's workers, so it is made once.
COSTLY_FIXTURES = ("remote", "connect", "cluster", "first_night")
MANY_SPARK_TESTS = 40


def pytest_generate_tests(metafunc):
    if mark := metafunc.definition.get_closest_marker("engines"):
        engines = [pytest.param(name, marks=LANES[name]) for name in mark.args or ENGINES]
        metafunc.parametrize("on_engine", engines, indirect=True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        fixtures = _fixtures_of(item)
        if item.path.parent.name == "platforms":
            item.add_marker(pytest.mark.platform)
        if _needs_spark(item, fixtures):
            item.add_marker(pytest.mark.spark)
        if _is_slow(item, fixtures):
            item.add_marker(pytest.mark.slow)
        for name in fixtures.intersection(COSTLY_FIXTURES):
            item.add_marker(pytest.mark.xdist_group("remote" if name == "connect" else name))


def _fixtures_of(item):
    fixtures = set(item.fixturenames)
    if "on_engine" in fixtures:
        fixtures.add(ENGINES[item.callspec.params["on_engine"]])
    return fixtures


def _needs_spark(item, fixtures):
    if "spark" in fixtures:
        return True
    # A patch would not reach Sail's process, and the oldest stack has no Sail.
    is_patched = "monkeypatch" in fixtures
    is_marked = item.get_closest_marker("main") or item.get_closest_marker("oldest")
    return "pppum" in fixtures and (is_patched or is_marked)


def _is_slow(item, fixtures):
    if "data" in fixtures or item.get_closest_marker("platform") or item.get_closest_marker("long"):
        return True
    starts_spark = item.get_closest_marker("spark") and fixtures & {"spark", "on_spark", "pppum"}
    return starts_spark and not item.get_closest_marker("main")


@pytest.fixture(scope="session")
def spark(request, tmp_path_factory):
    settings = {"spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse"))}
    settings["spark.driver.memory"] = (
        "4g"  # Each worker's JVM would grow to a third of the machine.
    )
    spark_tests = [item for item in request.session.items if item.get_closest_marker("spark")]
    if sum(bool(item.get_closest_marker("slow")) for item in spark_tests) > MANY_SPARK_TESTS:
        # Java's optimizing compiler, which a large input gets, also pays in a long session.
        java_options = "spark.driver.extraJavaOptions"
        settings[java_options] = local_settings(input_bytes=2**30)[java_options]
    return start_local(Needs(delta=True, input_bytes=0, overrides=settings))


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
def here(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        yield tmp_path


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
def pppum(request, here):
    """The command line: on Sail, or on Spark in a test that has the `spark` mark."""
    is_for_spark = request.node.get_closest_marker("spark")
    return request.getfixturevalue("on_spark" if is_for_spark else "sail")


@pytest.fixture
def on_spark(spark, cli):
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


@pytest.fixture(scope="session")
def first_night(spark, tmp_path_factory):
    """The folder in which the first 30 bills were delivered, and a copy of it."""
    folder = tmp_path_factory.mktemp("shop")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        deliveries.arrive(deliveries.bills(1, 30))
        assert main(words_of(deliveries.NIGHT)) == 0
    return folder, shutil.copytree(folder, tmp_path_factory.mktemp("copy") / "shop")


@pytest.fixture
def delivered(spark, here, first_night):
    """Works in that folder as the first night left it, since a state knows its release's path."""
    folder, copy = first_night
    shutil.rmtree(folder)
    shutil.copytree(copy, folder)
    upkeep.forget_logs(spark)
    os.chdir(folder)
    return folder


@pytest.fixture
def lake(spark, here):
    """The working folder behind a URI, so that only Spark can reach it."""
    name = f"lake{uuid.uuid4().hex}"
    spark.conf.set(f"fs.viewfs.mounttable.{name}.link./here", here.as_uri())
    return f"viewfs://{name}/here"
