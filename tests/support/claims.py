"""Confirms, with plain pandas, what a run's summary, report, notice and edits say."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import naive
import pandas as pd
import pytest
from deliveries import windows_of
from deltalake import DeltaTable
from helpers import report

from pppum_spark.core.mining.thresholds import Thresholds


def released(job):
    if job.output.endswith(".csv"):
        rows = pd.read_csv(job.output)
    elif job.output.endswith(".parquet"):
        rows = pd.read_parquet(job.output)
    else:
        rows = DeltaTable(job.output).to_pyarrow_dataset().to_table().to_pandas()
    rows = rows.astype({"bill": int, "n": int, "each": int})
    return rows.assign(at=pd.to_datetime(rows["at"], utc=True).dt.tz_localize(None))


def confirm(job, source, summary, before_tonight=None):
    """`before_tonight` is the last bill that an earlier night delivered."""
    if job.only_shop:
        source = source[source.shop == job.only_shop]
    source = _with_periods(source, job)
    release = _with_periods(released(job), job)
    told = report()
    assert told["verified"]
    _secrets_are_gone(job, release)
    _totals(job, source, release, told, summary)
    if job.returns != "net":
        _alterations(job, source, release)
        _edits(source, release, before_tonight or 0)
    if job.returns != "net" and not job.window:
        _side_effects(job, source, release, told)


def _with_periods(table, job):
    local = table["at"]
    if job.zone:
        local = local.dt.tz_localize("UTC").dt.tz_convert(job.zone).dt.tz_localize(None)
    return table.assign(
        value=table.n * table.each,
        day=local.dt.normalize(),
        week=local.dt.to_period("W"),
        month=local.dt.to_period("M"),
    )


def _sold(table):
    """The units and value of each bill's goods."""
    return table[table.n > 0].groupby(["bill", "good"])[["n", "value"]].sum()


def _baskets(table, job):
    lines = table[table.n > 0].sort_values(["at", "bill"])
    bills = [rows for _, rows in lines.groupby("bill", sort=False)]
    baskets = [list(zip(rows.good, rows.n.tolist(), rows.value.tolist())) for rows in bills]
    if not job.by_day:
        return baskets, list(range(1, len(baskets) + 1))
    return baskets, [(rows.day.iloc[0] - lines.day.min()).days + 1 for rows in bills]


def _thresholds(job):
    return Thresholds(Fraction(job.min_utility), max_period=job.max_period)


def _is_secret(job, itemset):
    is_superset = any(set(secret) <= set(itemset) for secret in job.secrets)
    is_listed = itemset in [tuple(sorted(secret, key=naive.natural)) for secret in job.secrets]
    return is_listed or job.sensitive_item in itemset or (job.hides_supersets and is_superset)


def _secrets_are_gone(job, release):
    readings = [(release, job.min_utility)]
    if job.shop_utility:
        readings += [(rows, job.shop_utility) for _, rows in release.groupby("shop")]
    for rows, least in readings:
        thresholds = replace(_thresholds(job), min_utility=Fraction(least))
        if job.by_utility:
            thresholds = replace(thresholds, max_period=None)
        if job.window:
            thresholds = replace(thresholds, max_length=2)
        baskets, positions = _baskets(rows, job)
        for _, inside, at in windows_of(baskets, positions, job.window or positions[-1]):
            assert not [x for x in naive.mine(inside, thresholds, at) if _is_secret(job, x)]
            for secret in job.secrets if job.max_lift else ():
                together = sum(naive.holds(basket, secret) for basket in inside)
                assert together < 5 or naive.lift(inside, secret) <= job.max_lift


def _totals(job, source, release, told, summary):
    def agree(*groups):
        sides = (
            table.groupby(["good", *groups]).agg({"bill": "size", "n": "sum", "value": "sum"})
            for table in (source, release)
        )
        return next(sides).equals(next(sides))

    within = told["exact_within"]
    notice = Path("notice.md").read_text()
    answer = " ".join(summary.partition("Do the totals match?")[2].split())
    assert (within is not None) == agree() == answer.startswith("Yes")
    assert ("of every product are exact" in notice) == (agree() and job.method == "move")
    if within:
        assert agree(*within)
        assert f"for each {' and '.join(within)}" in notice
        assert f"for each {' and '.join(within)}" in answer
    if job.zone and {"day", "week", "month"} & set(within or ()):
        assert job.zone in notice
        assert job.zone in answer


def _alterations(job, source, release):
    notice = Path("notice.md").read_text()
    before, after = _sold(source).n.align(_sold(release).n, fill_value=0)
    assert (after <= before)[before > 0].all()
    assert "moved, whole" in notice or not after[before == 0].any()
    assert "lowered" in notice or not ((after > 0) & (after < before)).any()
    assert "removed" in notice or len(release) == len(source)
    assert (release.good.value_counts() - source.good.value_counts()).max() <= 0
    returns = [Counter(zip(t.bill[t.n < 0], t.good[t.n < 0])) for t in (source, release)]
    assert "Returns may" in notice or returns[0] == returns[1]
    heads = ["bill", "at", "shop", "buyer"]
    assert {*release[heads].itertuples(index=False)} <= {*source[heads].itertuples(index=False)}


def _edits(source, release, before_tonight):
    before, after = _sold(source).align(_sold(release), fill_value=0)
    is_tonights = before.index.get_level_values("bill") > before_tonight
    differs = (before.n != after.n) & is_tonights
    listed = pd.read_csv("edits.csv").set_index(["bill", "good"]).sort_index()
    assert listed.index.tolist() == before.index[differs].tolist()
    for side, table in {"before": before, "after": after}.items():
        assert listed[f"quantity_{side}"].tolist() == table.n[differs].tolist()
        assert listed[f"value_{side}"].tolist() == table.value[differs].tolist()


def _side_effects(job, source, release, told):
    def patterns(table):
        baskets, positions = _baskets(table, job)
        return naive.mine(baskets, _thresholds(job), positions)

    before = patterns(source)
    after = patterns(release)
    metrics = told["metrics"]
    harmless = {itemset for itemset in before if not _is_secret(job, itemset)}
    assert metrics["phuis"] == len(before)
    assert metrics["missing"] == len(harmless - set(after))
    assert metrics["artificial"] == len(set(after) - set(before))
    assert {tuple(entry["items"]) for entry in told["lost_itemsets"]} == harmless - set(after)

    had, has = _sold(source).value.align(_sold(release).value, fill_value=0)
    assert metrics["dus"] == pytest.approx(100 * has.sum() / had.sum())
    lacking = (had - has).groupby("good").sum()
    assert int(told["removed"]["value"]) == lacking.clip(lower=0).sum()
    assert metrics["drift"] == pytest.approx(100 * (lacking / had.groupby("good").sum()).max())
    units = _sold(source).n.sub(_sold(release).n, fill_value=0)
    assert metrics["changed_transactions"] == (units != 0).groupby("bill").any().sum()
    for secret in told["sensitive_itemsets"]:
        for side, table in {"before": source, "after": release}.items():
            baskets, _ = _baskets(table, job)
            assert int(secret[side]["utility"]) == naive.measure(baskets, secret["items"])[0]
