"""What happens before Spark starts: settings, paths, Java and Delta's JARs."""

import hashlib
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import BASKETS, write

from pppum_spark import InputError, PppumError, Settings
from pppum_spark.engine import jars, session
from pppum_spark.settings.options import OPTIONS, Bearing
from pppum_spark.settings.records import bearing_on

JOB = "sanitize --input data/in.txt --min-utility 1 --sensitive secret.txt"
ROOT = Path(__file__).parents[3]


@pytest.fixture
def files(here):
    write("data/in.txt", BASKETS)
    write("secret.txt", "a b\n")


def test_all_problems_in_the_settings_come_at_once(cli):
    printed = cli("sanitize --min-utility lots --max-period 0 --unit-price p --amount a", status=2)
    for flag in ("--min-utility", "--max-period", "--amount", "--input", "--sensitive", "--output"):
        assert flag in printed


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--output data", "overlaps"),
        ("--output data/in.txt", "overlaps"),
        ("--output link/in.txt", "overlaps"),
        ("--output secret.txt", "overlaps"),
        ("--input data --output data/out", "overlaps"),
        ("--output empty", "already exists"),
        ("--output out --report out/report.json", "overlaps"),
        ("--output out --report out/report.html --dry-run", "overlaps"),
        ("--output out --prices nowhere.txt", "does not exist"),
    ],
)
def test_unsafe_paths_are_refused(cli, files, options, complaint):
    Path("link").symlink_to("data")
    Path("empty").mkdir()
    assert complaint in cli(JOB, options, status=2)
    assert Path("data/in.txt").read_text() == BASKETS


def test_mining_output_replaces_nothing_but_mining_output(cli, files):
    assert "already exists" in cli(
        "mine --input data --min-utility 1 --output secret.txt", status=2
    )


def test_a_job_file_keeps_text_and_yields_to_overrides(here):
    path = write(
        "job.yaml", "item: 007\norder: [no, b]\nmin_utility: 1e3\nMax-Period:\u00a05\namount: x"
    )
    settings = Settings.from_file(path, max_period=9, unit_price="p")
    assert (settings.item, settings.order, settings.min_utility) == ("007", ("no", "b"), "1e3")
    assert (settings.max_period, settings.amount) == (9, None)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("min-utilty: 3", "did you mean --min-utility"),
        ("item: a\nitem: b", "twice"),
        ("a: [", "YAML"),
    ],
)
def test_a_bad_job_file_is_explained(here, content, complaint):
    with pytest.raises(InputError, match=complaint):
        Settings.from_file(write("job.yaml", content))


@pytest.mark.parametrize("path", sorted((ROOT / "conf").glob("*.yaml")), ids=lambda path: path.name)
def test_the_example_job_files_are_valid(path):
    assert Settings.from_file(path).min_utility


def test_without_spark_the_command_says_what_to_install(files):
    program = "import sys; sys.modules['pyspark'] = None; import pppum_spark.__main__"
    command = [sys.executable, "-c", program, *JOB.split(), "--output", "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "pppum-spark[local]" in done.stderr


def test_a_missing_or_unsuitable_java_gets_one_sentence(here, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", str(here))
    with pytest.raises(PppumError, match="holds no Java; install Java 17"):
        session.check_java("4.2.0")
    write("bin/java", "#!/bin/sh\necho 'openjdk version \"1.8.0_402\"' >&2\n").chmod(0o755)
    with pytest.raises(PppumError, match="is Java 8; install Java 17"):
        session.check_java("4.2.0")
    session.check_java("3.5.1")


def test_jars_come_from_a_mirror_once_and_damage_is_refused(here, monkeypatch):
    monkeypatch.setenv("PPPUM_CACHE", str(here / "cache"))
    artifact, version = jars.delta_artifact()
    needs = "<d><groupId>io.delta</groupId><artifactId>part</artifactId><version>1</version></d>"
    for name, number, inside in ((artifact, version, needs), ("part", "1", "")):
        base = f"mirror/io/delta/{name}/{number}/{name}-{number}"
        write(f"{base}.jar", "damaged" if name == "part" else "jar")
        write(f"{base}.jar.sha1", hashlib.sha1(b"jar").hexdigest())
        write(f"{base}.pom", f"<project><dependencies>{inside}</dependencies></project>")
    mirror = (here / "mirror").as_uri()
    with pytest.raises(PppumError, match=r"arrived damaged.*--delta-jars"):
        jars.delta_jars(mirror)
    write(f"{base}.jar", "jar")
    fetched = jars.delta_jars(mirror)
    assert len(fetched) == 2
    assert jars.delta_jars((here / "offline").as_uri()) == fetched
    assert jars.delta_jars(str(fetched[0].parent)) == fetched


def test_a_later_option_enters_a_fingerprint_only_once_it_is_set(monkeypatch):
    before = bearing_on("rules", Settings(max_period=3))
    assert before == [None, 3, None, None, None, None, None, "any", None, None]
    monkeypatch.setitem(OPTIONS, "effort", OPTIONS["effort"]._replace(bears=Bearing("rules")))
    assert bearing_on("rules", Settings(max_period=3)) == before
    assert bearing_on("rules", Settings(max_period=3, effort=2)) == [*before, ("effort", 2)]
