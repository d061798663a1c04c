"""`Settings.save` and `Settings.from_file` undo each other."""

from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from tables import seeded

from pppum_spark import InputError, Settings

AWKWARD = [
    "007",
    "no",
    "null",
    "~",
    "a: b",
    "#1",
    "it's",
    '"',
    "a,b",
    "- x",
    "é\u00a0x",
    "1.10",
    "a\nb",
]
texts = st.sampled_from(AWKWARD) | st.text("ab :#'\"\\,-[]{}&*!|>%@`\té", min_size=1).filter(
    str.strip
)


@seeded(150)
@given(texts, st.lists(texts, min_size=1, max_size=3), st.sampled_from(["\t", " ", ";", "'"]))
def test_any_text_comes_back(tmp_path_factory, text, names, mark):
    settings = Settings(
        item=text,
        filter=text,
        transaction=names,
        sensitive=names,
        delimiter=mark,
        item_separator=mark,
        view=[{"per": names, "filter": text}],
        spark_conf={text: text},
    )
    path = tmp_path_factory.getbasetemp() / "saved.yaml"
    settings.save(path)
    assert vars(Settings.from_file(path)) | {"view": 0} == vars(settings) | {"view": 0}
    assert Settings.from_file(path) == settings


def test_values_of_every_kind_come_back(tmp_path):
    settings = Settings(
        input=Path("sales.csv"),
        min_utility=1500,
        max_lift=Fraction(5, 2),
        max_avg_period=2.50,
        max_period=30,
        margin="10%",
        seed=7,
        replace=True,
        purge=False,
        sweep={"share": ["1%", "2%"]},
        view=["view.yaml", {"min_utility": 20, "Per": "store", "window": None}],
    )
    settings.save(tmp_path / "job.yaml")
    saved = Settings.from_file(tmp_path / "job.yaml")
    assert saved == settings != Settings()
    assert hash(saved) == hash(settings)
    assert (tmp_path / "job.yaml").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("option", ["input", "sensitive", "output"])
def test_saving_overwrites_no_file_of_the_job(tmp_path, option):
    (path := tmp_path / "mine.csv").write_text("kept")
    with pytest.raises(InputError, match="Choose another name"):
        Settings(**{option: path}).save(path)
    assert path.read_text() == "kept"
