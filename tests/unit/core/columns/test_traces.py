"""The column check on slices of a table, and what spelling and order could show of an edit."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import store
from store import JOB, save

from pppum_spark.core.columns import leaking_columns as g
from pppum_spark.core.columns.repairs.formulas import formula_of
from pppum_spark.core.columns.repairs.spelling import usual_spelling
from pppum_spark.core.parsing import numerals
from pppum_spark.spark.editing import samples
from pppum_spark.spark.editing.inspection import look


def as_lines(table):
    named = {"key": table.bill, "item": table.good, "quantity": table.n * 1.0}
    return pd.DataFrame(named | {"value": table.n * table.each, "counts": True, "row": table.index})


def inspected(table, rescale=(), renumber=(), recompute=()):
    """The columns beyond the grocer's own are named c5, c6 and so on."""
    table = table.reset_index(drop=True)
    others = {c: pa.array(table[c].astype(str).tolist()) for c in table.columns[5:]}
    roles = SimpleNamespace(quantity="c3", price="c4", price_is_amount=False)
    rescaled = dict.fromkeys(rescale, numerals.Numeral())
    reading = SimpleNamespace(roles=roles, numerals={}, rescaled=rescaled)
    named = {"renumber": list(renumber), "recompute": list(recompute), "accept-leak": []}
    return look(g.Sample(as_lines(table), others, len(table)), reading, named, [])


def summed(table, values):
    return values.groupby(table.bill).transform("sum").round(2)


def coupons(table, share):
    is_used = np.random.RandomState(1).rand(len(table)) < share
    return (table.n * table.good.str.len() * 0.05 * is_used).round(2)


def test_a_seldom_filled_column_has_one_verdict_in_every_quarter():
    year = store.sales(2000)
    year["c5"] = coupons(year, 0.015)
    for part in (year, *(year[(year.bill - 1) // 500 == k] for k in range(4))):
        assert inspected(part).dangers["c5"].flags == ["--rescale", "--drop"]
        assert not inspected(part, rescale=["c5"]).dangers


def test_rescaling_stays_accepted_in_a_week_when_most_coupons_are_used_once():
    table = store.sales(300)
    once = (coupons(table, 0.1) > 0) * 0.5
    assert "--rescale" in inspected(table.assign(c5=once), rescale=["c5"]).dangers["c5"].cause
    some_per_unit = once * table.n.where(table.good == "fig", 1)
    assert not inspected(table.assign(c5=some_per_unit), rescale=["c5"]).dangers


def test_a_seldom_filled_column_is_found_beyond_the_sample(pppum, monkeypatch):
    monkeypatch.setattr(samples, "_SAMPLE_LINES", 200)
    table = store.sales(1500)
    said = pppum(JOB, save(table.assign(off=coupons(table, 0.01))), "--dry-run", status=2)
    assert "--rescale off" in said


def test_a_cost_stays_a_line_total_where_prices_never_repeat():
    table = store.sales(200)
    table["each"] = (table.each + table.index * 0.03).round(2)
    table["c5"] = (table.n * table.each * table.good.map(store.CENTS) / 1000).round(2)
    assert not inspected(table, rescale=["c5"]).dangers


def test_a_total_of_coupons_is_the_sum_of_their_column_even_in_a_week_without_any():
    table = store.sales(400)
    others = {"deposit": (table.index == 7) * 0.25 + table.n * 0, "off": coupons(table, 0.005)}
    assert formula_of(as_lines(table), summed(table, others["off"]), others, None, 2)[0] == "off"
    assert not inspected(table.assign(c5=0, c6=0), rescale=["c5"], recompute=["c6"]).dangers


def test_a_misnamed_price_hides_no_other_column():
    table = store.sales()
    amount = (table.n * table.each).round(2)
    found = inspected(table.assign(each=amount, c5=summed(table, amount))).dangers
    assert {c: danger.flags[0] for c, danger in found.items()} == {
        "c4": "--amount",
        "c5": "--recompute",
    }


def test_leaking_columns_do_not_crowd_out_the_one_that_shows_another():
    table = store.sales(400)
    total = summed(table, table.n * table.each)
    customer = table.bill * 7919 % 101 % 23
    spent = total[~table.bill.duplicated()].groupby(customer).cumsum().reindex(table.index).ffill()
    table = table.assign(**{f"c{k}": total // k for k in range(5, 13)})
    assert "c14" in inspected(table.assign(c13=customer, c14=(spent % 900).round(2))).dangers


def test_recompute_is_advised_only_where_it_would_work():
    table = store.sales()
    noise = np.random.RandomState(0).uniform(0.997, 1.003, 61)[table.bill]
    found = inspected(table.assign(c5=(summed(table, table.n * table.each) * noise).round(2)))
    assert found.dangers["c5"].flags == ["--drop"]


@pytest.mark.parametrize(
    ("usual", "odd", "old", "third"),
    [
        (["4.50", "7.25"], "0", "13.50", "4.50"),
        (["4.50", "7.25"], "3", "6.75", "2.25"),
        (["4.50", "7.25"], "0.125", "10.00", "3.33"),
        (["4.50", "7.25"], "0.30000000000000004", "10.01", "3.34"),
        (["4.5", "7.25", "3"], "2.50", "13.5", "4.5"),
        (["2.0", "3.0"], "1", "6.0", "2.0"),
        (["2", "3"], "1.0", "6", "2"),
        (["4.50", "4.5", "3"], "1", "13.50", "4.50"),
        (["1.234,50", "7,25"], "0", "3.703,50", "1.234,50"),
        (["1234,50", "12.345,00"], "0", "12.000,00", "4000,00"),
        (["12,34,567.00", "7.25"], "0", "9,00,000.00", "3,00,000.00"),
        (["0012", "0300"], "0", "1200", "0400"),
        ([".50", "7.25"], "0", "1.50", ".50"),
        (["  4.50", " 17.25"], "0", " 12.00", "  4.00"),
    ],
)
def test_a_few_odd_cells_do_not_decide_how_an_edited_one_is_spelt(usual, odd, old, third):
    cells = pa.array([*usual * 100, odd, old])
    numeral = usual_spelling(
        cells, numerals.settle({"c": numerals.survey(cells)}, None, False)["c"]
    )
    assert numerals.rescaled(old, Fraction(3), Fraction(1), Fraction(1), numeral) == third


@pytest.mark.parametrize("ascending", [True, False])
def test_an_order_by_size_is_found_wherever_it_is_kept(ascending):
    table = store.sales(200)
    table["c6"] = table.good < "d"
    table["c5"] = table.n * (table.good.map(store.CENTS) ** 2 % 97)
    table["c7"] = table.bill // 10
    sizes = table.assign(value=table.n * table.each, total=summed(table, table.n * table.each))
    sizes["lines"] = summed(table, table.n * 0 + 1)

    def found(*by):
        rows = sizes.sort_values(list(by), ascending=ascending, kind="stable").index
        own = inspected(table.loc[rows], rescale=["c5"])
        return own.is_sorted_by_size, own.are_baskets_sorted_by_size

    assert found("bill") == (False, False)
    for by in (["value"], ["c5"], ["c6", "n"]):
        assert found("bill", *by) == (True, False)
    for by in (["total"], ["lines"], ["c7", "total"]):
        assert found(*by, "bill") == (False, True)
    rank = sizes.groupby("bill").value.rank(method="first", ascending=ascending).astype(int)
    assert inspected(table.assign(c8=rank), ["c5"], renumber=["c8"]).is_sorted_by_size


def exported(table):
    line = table.groupby("bill").cumcount() + 1
    so_far = (table.n * table.each).groupby(table.bill).cumsum()
    town = table.bill.map(lambda bill: f"town {bill % 3}").where(line == 1)
    return table.assign(line=line, so_far=so_far.map("{:.2f}".format), town=town)


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.spark
def test_no_column_brings_back_an_order_by_size(pppum, is_nested):
    plain = store.sales().sort_values(["bill", "n"], ignore_index=True)
    source, job = exported(plain), f"{JOB} --renumber line --recompute so_far"
    if is_nested:
        inner = source.columns[2:]
        source = pd.DataFrame(
            {
                "bill": bill,
                "at": rows["at"].iloc[0],
                "lines": rows[inner].replace({np.nan: None}).to_dict("records"),
            }
            for bill, rows in source.groupby("bill")
        )
        job = " ".join(f"lines.{word}" if word in inner else word for word in job.split())
    pppum(job, save(source, "in.parquet"), "--method smse --output out.parquet")
    release = pd.read_parquet("out.parquet")
    if is_nested:
        release = release.explode("lines", ignore_index=True)
        release = release.join(pd.DataFrame(release.pop("lines").tolist()))[exported(plain).columns]
    assert store.worth(release) < 300
    assert release.groupby("bill").good.is_monotonic_increasing.all()
    expected = exported(release[plain.columns])
    pd.testing.assert_frame_equal(release.fillna(""), expected.fillna(""), check_dtype=False)


def test_baskets_in_order_of_their_totals_are_released_in_order_of_their_keys(pppum):
    table = store.sales()
    order = table.assign(total=summed(table, table.n * table.each)).sort_values(["total", "bill"])
    pppum(JOB, save(table.loc[order.index]), "--method mu-map --output out.csv")
    assert pd.read_csv("out.csv", dtype=str).bill.is_monotonic_increasing
