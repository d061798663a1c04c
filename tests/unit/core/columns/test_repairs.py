"""Other columns and returns, which must follow an edit so that they do not show it."""

import json
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import store
from hypothesis import given, settings
from hypothesis import strategies as st
from store import JOB, save

from pppum_spark.core.columns.repairs import columns, returns
from pppum_spark.core.columns.repairs.formulas import formula_of, worked_afresh

histories = st.lists(st.integers(-4, 5).filter(bool).map(Fraction), max_size=12)
seeded = settings(derandomize=True, deadline=None)


def naive_netted(quantities):
    left = list(quantities)
    for at, quantity in enumerate(quantities):
        exact = [k for k in range(at) if quantity < 0 and left[k] == quantities[k] == -quantity]
        for sale in exact[-1:] or reversed(range(at)):
            units = max(0, min(-left[at], left[sale]))
            left[at], left[sale] = left[at] + units, left[sale] - units
    return left


@seeded
@given(histories)
def test_netting_equals_its_naive_twin_and_leaves_nothing_to_net(quantities):
    left = returns.netted(quantities)
    assert left == naive_netted(quantities)
    rest = list(filter(None, left))
    assert returns.netted(rest) == rest


@seeded
@given(histories, st.randoms(use_true_random=False))
def test_a_followed_return_never_exceeds_what_is_left_of_the_sales(quantities, rng):
    taken = [Fraction(rng.randint(0, int(max(q, 0)))) for q in quantities]
    after = [q - cut for q, cut in zip(returns.followed(quantities, taken), taken)]

    def unexplained(history):
        return sum(q for q in returns.netted(list(filter(None, history))) if q < 0)

    assert unexplained(after) >= unexplained(quantities)
    assert returns.followed(quantities, [0] * len(taken)) == quantities


def as_lines(table):
    value = table.n * table.each
    named = {"key": table.bill, "item": table.good, "quantity": table.n, "value": value}
    return pd.DataFrame(named | {"counts": True, "row": table.index})


def figures(table):
    value, weight = table.n * table.each, table.n * table.good.str.len() / 8

    def summed(addends):
        return addends.groupby(table.bill).transform("sum")

    return {
        "total": summed(value).round(2),
        "gross": (summed(value) * 1.2 + 4.9).round(2),
        "to_pay": (summed(value) + table.bill % 4 * 1.5).round(2),
        "so_far": value.groupby(table.bill).cumsum().round(2),
        "units": summed(table.n),
        "lines": summed(table.n * 0 + 1),
        "parcel": summed(weight),
    }


@pytest.mark.parametrize("name", figures(store.sales(5)))
def test_a_figure_worked_afresh_is_what_its_own_formula_gives(name):
    table = store.sales()
    edited = table.assign(n=np.where(table.good == "ale", 1, table.n))[table.good != "cod"]
    others = {"fee": table.bill % 4 * 1.5, "unit_weight": table.good.str.len() / 8}
    stated, decimals = figures(table)[name], 3 if name == "parcel" else 2
    formula = formula_of(as_lines(table), stated, others, None, decimals)
    before, after = (formula.result(as_lines(side), others) for side in (table, edited))
    afresh = [worked_afresh(stated[k], before[k], after[k], decimals) for k in edited.index]
    assert afresh == pytest.approx(figures(edited)[name].tolist(), abs=1e-6)


def test_no_formula_is_made_up_and_only_plain_numbers_are_renumbered():
    table = store.sales()
    lines, line = as_lines(table), table.groupby("bill").cumcount() + 1
    assert formula_of(lines, (figures(table)["total"] ** 0.5).round(2), {}, None, 2) is None
    assert columns.can_be_renumbered(
        lines, pa.array([f"B{b}/{k}" for b, k in zip(table.bill, line)])
    )
    assert not columns.can_be_renumbered(lines, pa.array(line.astype(str) + " " + table.good))


@pytest.mark.oldest
@pytest.mark.parametrize("name", ["in.csv", "in.parquet"])
def test_a_repaired_release_looks_as_if_the_shop_had_exported_it(pppum, name):
    def exported(table):
        line = table.groupby("bill").cumcount() + 1
        return table.assign(
            **figures(table),
            ref=[f"B{bill}/{k}/EU" for bill, k in zip(table.bill, line)],
            line=line * 10,
            town=table.bill.map(lambda bill: f"town {bill % 3}").where(line == 1),
            on_top=figures(table)["total"].map("€{:.2f}".format).where(line == 1),
            fee=table.bill % 4 * 1.5,
            unit_weight=table.good.str.len() / 8,
        )

    source = store.sales()
    repairs = f"--renumber ref --renumber line --recompute on_top,{','.join(figures(source))}"
    pppum(JOB, save(exported(source), name), repairs, "--method smse --output out.csv")
    release = pd.read_csv("out.csv")
    assert store.worth(release) < 300 < store.worth(source)
    assert (release.groupby("bill").good.first() != source.groupby("bill").good.first()).any()
    pd.testing.assert_frame_equal(release, exported(release[source.columns]), check_dtype=False)


@pytest.mark.spark
def test_columns_that_no_repair_can_mend_stop_the_run(pppum):
    table = store.sales()
    table = table.assign(
        money=[{"net": n * each} for n, each in zip(table.n, table.each)],
        cart=table.bill.map(table.groupby("bill").good.agg(list)),
        event=[json.dumps({"units": n}).encode() for n in table.n],
        total=figures(table)["total"],
        stamps=(figures(table)["total"] // 10).clip(upper=7),
        unit_weight=table.good.str.len() / 8,
        each=(table.n * table.each).round(2),
    )
    job = JOB, save(table, "in.parquet"), "--dry-run --rescale total,unit_weight --recompute stamps"
    assert "'each' grows with the quantity" in pppum(*job, status=2)
    job = JOB.replace("--unit-price", "--amount"), *job[1:]
    said = {
        line.split("'")[1]: line for line in pppum(*job, status=2).splitlines() if "Column" in line
    }
    assert list(said) == ["money", "cart", "event", "total", "stamps", "unit_weight"]
    assert "field net" in said["money"]
    assert "--recompute" in said["total"]


@pytest.mark.oldest
def test_returns_follow_their_sales_or_are_warned_of(pppum):
    sold = store.sales().assign(buyer=lambda t: t.bill % 50)
    back = sold.assign(bill=sold.bill + 100, n=-sold.n, at=sold["at"] + pd.Timedelta("5min"))
    table = pd.concat([sold, back]).assign(total=lambda t: (t.n * t.each).round(2))
    job = JOB, save(table), "--rescale total --hide-by utility"
    printed = pppum(*job, "--output kept.csv")
    assert "--returns follow" in printed
    assert "With --append, leave the returns out" in printed
    assert pd.read_csv("kept.csv").n.sum() < 0
    assert "outlive" not in pppum(*job, "--output out.csv --returns follow --customer buyer")
    release = pd.read_csv("out.csv")
    assert store.worth(release) < 300
    assert not release.groupby([release.bill % 100, "good"]).n.sum().any()
    assert np.allclose(release.total, release.n * release.each)
