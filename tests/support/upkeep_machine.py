"""A shop's nightly release under random upkeep, as a state machine."""

import io
import os
import tempfile
from collections import Counter
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from itertools import chain, repeat
from pathlib import Path

import pandas as pd
import pyarrow as pa
import store
import upkeep
from deliveries import arrive, rows_of
from deltalake import DeltaTable
from helpers import write
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

from pppum_spark.cli import main

LEAST, WINDOW = 100, 7
NIGHT = (
    f"{store.COLUMNS} --min-utility {LEAST} --period-unit day --window {WINDOW} "
    "--sensitive secret.txt --append --state state --output out --input sales --method least-loss"
)
SALES = store.sales(2000)
SECRETS = [("ale", "brie"), ("cod", "eel"), ("brie", "fig"), ("ale", "cod", "dill")]
TABLES = st.sampled_from(["out", "state", "sales"])


def worth_by_window(rows, secret, days):
    lines = rows[rows.good.isin(secret)]
    lines = lines[lines.groupby("bill").good.transform("nunique") == len(secret)]
    cents = (lines.n * (100 * lines.each).round()).groupby(lines["at"].dt.floor("D")).sum()
    return cents.reindex(days, fill_value=0).rolling(WINDOW, min_periods=1).sum()


def step(**strategies):
    """A rule that a night may follow. Hypothesis would leave whole runs without any night."""

    def declare(action):
        def run(self, then_a_night, **drawn):
            if self.done.total() < self.steps:
                self.take(action, **drawn)
                if then_a_night:
                    self.take(Shop.night)

        run.__name__ = action.__name__
        return rule(then_a_night=st.sampled_from([True, False, False]), **strategies)(run)

    return declare


class Shop(RuleBasedStateMachine):
    def __init__(self, spark, folder, done, steps):
        super().__init__()
        self.spark, self.folder, self.done, self.steps = spark, folder, done, steps
        self.sold, self.late, self.listed = 0, [], 1
        self.delivered = SALES[:0]
        self.before_listing = {SECRETS[0]: SALES[:0]}
        self.committed, self.may_have_strays = set(), False

    def take(self, action, **drawn):
        if not self.sold:
            os.chdir(tempfile.mkdtemp(dir=self.folder))
            self.sell(24)
        print(action.__name__, drawn, flush=True)
        action(self, **drawn)
        self.done[action.__name__] += 1
        if Path("out").exists():
            self.check_release()

    def sell(self, count):
        bills = range(self.sold + 1, self.sold + count + 1)
        self.sold += count
        self.late += [bill for bill in bills if bill % 5 == 0]
        arrive(SALES[SALES.bill.isin(bills) & (SALES.bill % 5 > 0)])

    def run_night(self, *flags, command="sanitize"):
        write("secret.txt", "\n".join(map(" ".join, SECRETS[: self.listed])))
        with redirect_stdout(io.StringIO()) as said, redirect_stderr(said):
            status = main([command, *NIGHT.split(), *flags])
        return status, said.getvalue()

    def night(self):
        status, said = self.run_night()
        if status:
            assert "--accept-delivered" in said, said
            assert status == 3 or (status == 2 and self.changed), said
            assert self.listed > 1 or self.changed, said  # Upkeep alone must never call for it.
            print("  follows the remedy")
            status, said = self.run_night("--accept-delivered")
        assert status == 0, said
        self.may_have_strays = False
        source = rows_of("sales")
        cannot_be_emptied = ~source.good.isin(sum(SECRETS[: self.listed], ()))
        delivered_or_changed = set(rows_of().bill) | self.changed | self.erased
        assert not self.erased & set(rows_of().bill)
        assert set(source.bill[cannot_be_emptied]) <= delivered_or_changed

    changed = frozenset()  # Their late lines may be ones that cannot be sent.

    erased = frozenset()

    def check_release(self):
        release = rows_of()
        assert not release.duplicated(["bill", "good"]).any()
        earlier = release.merge(self.delivered[["bill", "good"]])
        assert earlier.to_numpy().tolist() == self.delivered.to_numpy().tolist()
        self.delivered = release
        days = pd.date_range(*release["at"].dt.floor("D").agg(["min", "max"]))
        for secret, old in self.before_listing.items():
            now, then = (worth_by_window(rows, secret, days) for rows in (release, old))
            assert ((now < 100 * LEAST) | (now == then)).all(), secret
        self.committed |= upkeep.live_files("out")
        assert self.may_have_strays or upkeep.data_files("out") <= self.committed

    @step(count=st.integers(1, 12))
    def new_rows(self, count):
        self.sell(count)

    @step(count=st.integers(1, 3))
    def late_rows(self, count):
        arrive(SALES[SALES.bill.isin(self.late[:count])])
        del self.late[:count]

    @step(moment=st.sampled_from(upkeep.MOMENTS))
    def killed_night(self, moment):
        self.sell(3)
        with upkeep.dying(self.spark, moment):
            self.run_night(*["--accept-delivered"] * (self.listed > 1))
        self.may_have_strays |= moment == "within the release"

    @step(back=st.integers(0, 20), moment=st.sampled_from([None, *upkeep.MOMENTS_OF_AN_ERASURE]))
    def forget(self, back, moment):
        self.night()
        bill = self.sold - back
        is_known = bill in {*rows_of().bill, *rows_of("sales").bill}
        with upkeep.dying_in_an_erasure(moment) if moment else nullcontext():
            status, said = self.run_night("--where", f"bill = {bill}", command="forget")
            assert status == 0, said
        self.erased |= {bill} if is_known else set()
        self.delivered = self.delivered[self.delivered.bill != bill]
        self.before_listing = {x: t[t.bill != bill] for x, t in self.before_listing.items()}
        self.night()

    @step()
    def new_secret(self):
        if self.listed < len(SECRETS):
            self.before_listing[SECRETS[self.listed]] = self.delivered
            self.listed += 1

    @step(days=st.sampled_from([1, 8, 31]))
    def days_pass(self, days):
        for table in ("out", "state", "sales"):
            upkeep.age(self.spark, table, days)

    @step(table=TABLES, by_spark=st.booleans())
    def optimize(self, table, by_spark):
        if Path(table).exists() and by_spark:
            upkeep.sql(self.spark, "OPTIMIZE {}", table)
        elif Path(table).exists():
            DeltaTable(table).optimize.compact()

    @step(table=TABLES)
    def vacuum(self, table):
        if Path(table).exists():
            DeltaTable(table).vacuum(0, dry_run=False, enforce_retention_duration=False, full=True)

    @step(table=TABLES, expires=st.booleans())
    def checkpoint(self, table, expires):
        if Path(table).exists() and expires:
            upkeep.expire_log(self.spark, table)
        elif Path(table).exists():
            DeltaTable(table).create_checkpoint()

    @step(back=st.integers(1, 4))
    def restore_state(self, back):
        if Path("state").exists():
            version = list(DeltaTable("state").history(back + 1))[-1]["version"]
            old = DeltaTable("state", version=version)
            is_whole = all(Path(uri).exists() for uri in old.file_uris())
            if is_whole and version < DeltaTable("state").version():
                DeltaTable("state").restore(version)

    @step(back=st.integers(0, 20))
    def merge_into_source(self, back):
        bill = self.sold - back
        if bill not in self.late:
            lines = SALES[SALES.bill == bill].head(1)
            lines = pd.concat([lines.assign(n=9), lines.assign(good="gin")])
            merger = DeltaTable("sales").merge(
                pa.Table.from_pandas(lines, preserve_index=False),
                "s.bill = t.bill AND s.good = t.good",
                source_alias="s",
                target_alias="t",
            )
            merger.when_matched_update_all().when_not_matched_insert_all().execute()
            self.changed |= {bill}

    @step(back=st.integers(0, 20))
    def delete_from_source(self, back):
        upkeep.sql(self.spark, f"DELETE FROM {{}} WHERE bill = {self.sold - back}", "sales")

    @step(table=TABLES, by_spark=st.booleans())
    def comment(self, table, by_spark):
        column = "key" if table == "state" else "good"
        if Path(table).exists() and by_spark:
            upkeep.sql(self.spark, f"ALTER TABLE {{}} ALTER COLUMN {column} COMMENT 'Ours'", table)
        elif Path(table).exists():
            DeltaTable(table).alter.set_column_metadata(column, {"comment": "Theirs"})


def run_shops(spark, folder, steps, steps_per_shop, seeded):
    """Returns how often each step was taken."""
    done = Counter()
    rules = settings(
        max_examples=20,
        stateful_step_count=steps_per_shop,
        deadline=None,
        database=None,
        phases=[Phase.generate],  # Shrinking would repeat hundreds of nights.
        suppress_health_check=list(HealthCheck),
    )
    # Hypothesis starts with the simplest run, which repeats one step. It gets no steps.
    budgets = chain([0], repeat(steps))
    shops = seed(seeded)(lambda: Shop(spark, folder, done, next(budgets)))
    run_state_machine_as_test(shops, settings=rules)
    return done
