"""A tracker of least-loss in mid-search, beside the naive plan that says the same."""

from fractions import Fraction
from itertools import cycle

import naive
import naive_plan
from hypothesis import seed
from hypothesis import strategies as st
from plans import problem_for
from tables import HidingCase, between, dice, hiding_cases, tables

from pppum_spark.core.methods import tracker
from pppum_spark.core.methods.build_tracker import tracker_for
from pppum_spark.core.methods.working_copy import WorkingCopy
from pppum_spark.core.mining.thresholds import Thresholds
from testbed.in_memory import Table

WEIGHTS = [1, 1, 1, 1, 1, 2, 5, 40]
value_prices = st.sampled_from([0.001, 0.01, 0.1])


@st.composite
def tight_cases(draw):
    """One itemset only just meets the bounds on periods, so that a single deletion matters."""
    rows, positions = draw(tables(max_items=4, max_rows=12))
    items = sorted({item for item, _, _ in draw(st.sampled_from(rows))}, key=naive.natural)
    utility, _, _, longest, average = naive.measure(rows, items[:2], positions)
    bound = draw(st.sampled_from([{"max_period": longest}, {"max_avg_period": average}]))
    thresholds = Thresholds(Fraction(utility * draw(between(1, 6)), 10), **bound)
    secrets = dict.fromkeys([tuple(items[1:] or items), tuple(items[-2:])])
    return HidingCase(rows, thresholds, positions, list(secrets))


def searches():
    """Arguments for `Twins`: a case, the share of cells edited, and rolls for all other choices."""
    cases = hiding_cases(max_items=5, max_rows=12) | tight_cases()
    return st.tuples(cases, st.sampled_from([0.3, 0.15, 0.6, 0]), dice(61))


class Twins:
    def __init__(self, case, edited=0, rolls=b"\0"):
        rows, thresholds, positions, sensitive = case
        table, self.rolls = Table.of(rows, positions), cycle(rolls)
        problem = problem_for(table, thresholds.absolute(table.extent), sensitive, "least-loss")
        for number in range(len(problem.weights)):
            problem.weights[number] *= self.pick(WEIGHTS)
        self.tracker, self.names = tracker_for(WorkingCopy(problem)), table.names
        self.row_of = problem.sil.key.tolist()  # The tracker leaves out rows that cannot matter.
        self.cells = [(self.row_of[c["row"]], self.names[c["item"]]) for c in self.tracker.cells]
        for number, quantity in enumerate(self.tracker.cells["quantity"].tolist()):
            if next(self.rolls) >= 256 * (1 - edited):
                units = self.pick([quantity, self.pick(range(1, quantity + 1))])
                tracker.set_taken(self.tracker, number, units)
        self.plan = naive_plan.Plan(
            rows,
            positions or range(1, len(rows) + 1),
            [self._tracked(record) for record in self.tracker.itemsets],
            dict.fromkeys(self.cells, 0),
        ).taking(self.taken())

    def _tracked(self, record):
        items = self.tracker.items[record["first_item"] : record["end_item"]]
        rest = (record[name].item() for name in naive_plan.Tracked._fields[1:])
        return naive_plan.Tracked(tuple(self.names[k] for k in items), *rest)

    def pick(self, choices):
        return choices[next(self.rolls) % len(choices)]

    def taken(self):
        return dict(zip(self.cells, self.tracker.cells["taken"].tolist()))

    def slots(self, number):
        """An itemset's slots, by row of the table."""
        record = self.tracker.itemsets[number]
        slots = range(record["first_slot"], record["end_slot"])
        return {self.row_of[self.tracker.slots["row"][slot]]: slot for slot in slots}

    def assert_tracker_is(self, plan):
        assert self.taken() == plan.taken
        assert tuple(self.tracker.totals[: tracker.DAMAGE]) == plan.score()

    def recounted(self):
        """The plan as it is now, once the tracker's totals have been checked against it."""
        plan = self.plan.taking(self.taken())
        self.assert_tracker_is(plan)
        return plan


def changed(before, after):
    """The further units taken from each cell that differs."""
    return {c: n - before.taken[c] for c, n in after.taken.items() if n != before.taken[c]}


def twins_of(rows, min_utility, secret, **bounds):
    return Twins(HidingCase(rows, Thresholds(Fraction(min_utility), **bounds), None, [secret]))


def assert_met(met, *situations, times=3, check=None):
    """A comparison proves nothing about a situation that never came up, so `check` draws on."""
    for number in range(30):
        rare = {name: met[name] for name in situations if met[name] < times}
        if not (rare and check):
            break
        seed(number)(check)()
    assert rare == {}, rare
