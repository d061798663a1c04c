"""Every night reads the source as the nights before it did."""

import pandas as pd
import pytest
import store
from deliveries import JOB, bills, exposed, rows_of
from helpers import report

pytestmark = pytest.mark.spark
NIGHT = f"{JOB} --method mu-map"


def test_a_night_whose_own_cells_read_two_ways_goes_by_the_earlier_ones(pppum):
    table = bills(1, 90)
    table = table.assign(each=(100 * table.each).round().astype(int))
    days = pd.Timestamp("2025-01-31") + pd.to_timedelta(table.bill // 10, "D")
    text = table.assign(each=table.each.map("{}.000".format), at=days.dt.strftime("%d/%m/%Y"))
    text.loc[0, ["good", "n", "each"]] = "gin", 1, "1.250.000"
    job = f"{NIGHT} --min-utility 10000000"
    pppum(job, store.save(text[text.bill <= 50]))
    pppum(job, store.save(text[text.bill > 50]))
    release = rows_of().astype({"bill": int, "n": int}).query("good != 'gin'")
    release["at"] = pd.to_datetime(release["at"], dayfirst=True)
    assert not exposed(release.assign(each=release.each.astype(float) / 100))
    assert release.bill.max() == 90


def test_a_row_that_contradicts_the_earlier_nights_stops_the_run(pppum):
    table = bills(1, 30).assign(each="4.000", note="café")
    pppum(NIGHT, store.save(table[table.bill <= 25]))
    new = table[table.bill > 25]
    new.to_csv("in.csv", index=False, encoding="cp1252")
    assert "not valid utf-8 text" in pppum(NIGHT, "--input in.csv", status=2)
    told = pppum(NIGHT, store.save(new.assign(each="1.250.000")), status=2)
    assert "now call for --decimal comma" in told
    told = pppum(NIGHT, "--input in.csv --decimal comma", status=3)
    assert "through delivered rows alone" in told


def test_a_job_goes_on_in_the_encoding_of_its_earlier_nights(pppum):
    table = bills(1, 30).assign(note="café")
    store.save(table)  # For the list of secrets.
    table[table.bill <= 20].to_csv("in.csv", index=False, encoding="cp1252")
    pppum(NIGHT, "--input in.csv --encoding cp1252")
    table[table.bill > 20].to_csv("in.csv", index=False)
    assert "were cp1252 text" in pppum(NIGHT, "--input in.csv", status=2)
    table[table.bill > 20].to_csv("in.csv", index=False, encoding="cp1252")
    pppum(NIGHT, "--input in.csv")
    release = rows_of()
    assert set(release.note) == {"café"}
    assert release.bill.astype(int).max() == 30


def test_secrets_are_matched_each_night_and_uncounted_lines_reported(pppum):
    table = bills(1, 40).assign(name=lambda t: t.good, good=lambda t: t.good.str.upper())
    table.loc[table.name == "fig", "n"] = -1
    job = f"{NIGHT} --item-name name --report report.json"
    quiet = table[table.bill.between(21, 30) & (table.name != "ale")]
    for night in (table[table.bill <= 20], quiet):
        pppum(job, store.save(night))
        assert sum(report()["source"]["lines_not_counted"].values()) == (night.n < 0).sum() > 0
    recoded = table[table.bill > 30].replace({"good": {"ALE": "X7"}})
    assert "'ale' could mean any of the items" in pppum(job, store.save(recoded), status=2)
