"""Methods side by side."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.stats
from helpers import basket_flags, report

from benchmarks import paper
from pppum_spark import InputError, Settings, compare, sanitize
from pppum_spark.core.evaluation.anova import two_way
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.demo import prepare


@pytest.mark.parametrize("seed", range(10))
def test_the_anova_equals_a_comparison_of_fitted_models(seed):
    draw = np.random.default_rng(seed)
    shape = tuple(draw.integers(2, 5, 3))
    values = draw.normal(size=shape) + np.arange(shape[0])[:, None, None]
    row, column, _ = (axis.ravel() for axis in np.indices(shape))

    def unexplained(*factors):
        design = np.column_stack([f == level for f in factors for level in set(f)]).astype(float)
        fit, _, rank, _ = np.linalg.lstsq(design, values.ravel(), rcond=None)
        return np.array([((values.ravel() - design @ fit) ** 2).sum(), values.size - rank])

    additive, full = unexplained(row, column), unexplained(row * 10 + column)
    gains = unexplained(column) - additive, unexplained(row) - additive, additive - full
    for effect, (squares, degrees) in zip(two_way(values), gains, strict=True):
        f = squares / degrees / (full[0] / full[1])
        assert effect == pytest.approx((degrees, full[1], f, scipy.stats.f.sf(f, degrees, full[1])))
    assert two_way(values[:, :, :1]) == two_way(values[:1]) == []


def test_a_comparison_foretells_what_sanitize_does(spark, here):
    changes = {"period_unit": "day", "max_period": 20, "margin": "5%", "hide_supersets": True}
    changes["min_utility"] = 1500
    settings = Settings.from_file(prepare(here / "shop"), output=None, report=None, **changes)
    compared = compare(settings, spark=spark)
    foretold = {trial["method"]: trial["metrics"] for trial in compared.report["trials"]}
    assert len(foretold) == 8
    assert foretold["least-loss"]["changed_transactions"] > 0
    released = sanitize(replace(settings, method="least-loss"), spark=spark)
    assert released.metrics == pytest.approx(foretold["least-loss"])
    assert "<img" in compared._repr_html_()


def test_it_foretells_vanished_transactions_too(pppum, data):
    job = [*basket_flags(data, "foodmart"), "--sensitive", data / "foodmart/sensitive/06.txt"]
    pppum("compare", *job, "--methods smau --report compared.json")
    pppum("sanitize", *job, "--method smau --dry-run --report report.json")
    assert report("compared.json")["trials"][0]["metrics"] == pytest.approx(report()["metrics"])


def test_sweeps_move_one_setting_each_and_mine_the_source_once(pppum, data, monkeypatch):
    mined, real = [], InMemory.mine
    monkeypatch.setattr(InMemory, "mine", lambda t, *a: mined.append(t) or real(t, *a))
    printed = pppum(
        "compare", *basket_flags(data, "foodmart"), "--methods mu-map,smse --repeats 2",
        "--sweep share=1%,4% --sweep min-utility=2000,3000 --sweep max-period=800,1000",
        "--sweep size=50%,100% --report report.json",
    )  # fmt: skip
    found = {(t["sweep"], t["level"]): t["metrics"] for t in report()["trials"]}
    assert (found["share", "1%"]["sensitive"], found["share", "4%"]["sensitive"]) == (5, 22)
    assert found["min-utility", "2000"] == found["max-period", "1000"] == found["size", "100%"]
    assert found["size", "100%"]["phuis"] == 574
    for smaller in (("min-utility", "3000"), ("max-period", "800"), ("size", "50%")):
        assert 0 < found[smaller]["phuis"] < 574
    assert sum(table is mined[0] for table in mined) == 1
    assert {len(trial["seconds"]) for trial in report()["trials"]} == {2}
    assert len(report()["anova"]) == 12
    assert "share x method" in printed


@pytest.mark.parametrize("sweep", ["share=5", "colour=1", "size", "max-period=0,1", "size=0%"])
def test_a_bad_sweep_is_refused(sweep):
    with pytest.raises(InputError, match="--sweep"):
        Settings(sweep=[sweep])


def test_the_papers_foodmart_tables_come_out_as_published(data, capsys):
    trials, figures = paper.trials_on("foodmart", repeats=2), paper.published()
    for measure in ("ac", "ius", "dus", "dss"):
        # Tie-breaking differs from the authors' for mu-map, and plays no part for smse here.
        own = [t["metrics"][paper.KEYS[measure]] for t in trials if t["method"] == "smse"]
        assert own == pytest.approx(figures["foodmart", measure, "smse"], abs=0.011)
    paper.show("foodmart", trials)
    assert "0.76 (0.76)" in capsys.readouterr().out
