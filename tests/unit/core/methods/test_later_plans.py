"""A plan that follows other edits keeps the rules of the first."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import POOL_OF_A_RUN, Chunk
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.move import cover
from pppum_spark.core.methods.move.edit_plan import EditPlan
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.depths import LiftGoal
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import REST
from pppum_spark.spark.earlier_edits import (
    EarlierEdits,
    ranks_after_dropping,
    ranks_in_source,
)
from pppum_spark.spark.extract import arrays_of, joined_in_memory
from pppum_spark.spark.transactions import Layout
from pppum_spark.workflow.steps import plan as plan_step
from testbed.in_memory import Table

PAIR = ("a", "b")


def table_of(*baskets):
    table = Table.of([[(item, 1, 1) for item in basket] for basket in baskets])
    return replace(table, pool=np.zeros(len(baskets), np.int64))


def plan_of(table, secrets=(PAIR,)):
    thresholds = Thresholds(Fraction(10**6))
    inputs = PlanInputs(table.mine(thresholds), thresholds, ranks_close_up=True)
    return EditPlan(table, inputs, METHODS["move"], list(secrets))


def end(plan, itemset, *rows, moves=True):
    plan.meet([Constraint.on_count(itemset, ints(rows), under=1)], moves, deletes=not moves)


def chunk_of(table, first_rank):
    """The table as the executors hold it, with pools by rank."""
    lines = table.lines
    numbers = Scaled(table.quantity, 0), Scaled(lines.value, 0)
    chunk = Chunk(
        pa.array(table.names), lines.start, lines.item, *numbers, lines.position, ints([])
    )
    layout = Layout({0: (0, first_rank, first_rank)}, None, 0, 0, False)
    return layout.place(0, chunk.pack()), layout


def test_a_row_that_two_steps_empty_counts_once():
    plan = plan_of(table_of("a", "a", "ac", "ab", "ac", "x"))
    end(plan, ("a",), 0, 1, 2, 3, 4, moves=False)
    end(plan, ("b",), 3, moves=False)
    assert plan.edits.key[plan.edits.empties].tolist() == [0, 1, 3]
    assert plan.edits.position.tolist() == (plan.edits.key + 1).tolist()


def test_no_move_takes_the_received_line_that_alone_holds_a_row():
    plan = plan_of(table_of("ax", "c", "x", "b"))
    one = ints([1])
    to_second_row = Edits(plan.table.names, 0 * one, 0 * one, one, one == 0, one, one, one)
    plan.add(to_second_row)
    end(plan, ("c",), 1, moves=False)
    assert not plan.meet([Constraint([("a",), ("a",)], one, 1, True)], moves=True, deletes=False)


def test_no_line_moves_to_a_row_that_lost_its_item_in_an_earlier_round():
    chunk, layout = chunk_of(table_of("ab", "x", "x", "x"), first_rank=11)
    ranks = ints([2, 12, 12, 13, 13, 14, 14, 99])
    earlier = EarlierEdits(ranks, pa.array([*"bababa", "gone", "b"]), ints([]))
    part = arrays_of(chunk) | earlier.in_chunk(chunk)
    table = joined_in_memory([part], layout, Limits(), ())[0]
    for key in (b"1", b"2", b"3"):
        plan = plan_of(table)
        plan.inputs = plan.inputs._replace(key=key)
        end(plan, PAIR, 0)
        assert [table.names[item] for item in plan.edits.item] == ["b"]
        assert plan.edits.to.tolist() == [3]


def test_runs_of_transactions_stay_those_of_the_source_after_some_were_dropped():
    dropped = ints([1, 7, POOL_OF_A_RUN + 1])
    chunk = chunk_of(table_of(*"xxxx"), first_rank=POOL_OF_A_RUN - 3)[0]
    earlier = EarlierEdits(ints([]), pa.array([], pa.string()), dropped)
    assert chunk.pool.tolist() == [0, 0, 0, 0]
    assert earlier.in_chunk(chunk)["pool"].tolist() == [0, 0, 1, 1]


def test_ranks_go_between_the_source_and_what_is_left_of_it():
    dropped = ints([1, 4, 5, 8])
    assert ranks_in_source(ints([1, 2, 3, 4, 5]), dropped).tolist() == [2, 3, 6, 7, 9]
    assert ranks_after_dropping(np.arange(1, 10), dropped).tolist() == [0, 1, 2, 0, 0, 3, 4, 0, 5]


def test_cover_moves_no_line_into_a_condensed_row_that_may_hold_its_item(monkeypatch):
    plan = plan_of(table_of(*[[REST]] * 20, "ak", "ak", "x", "ab"))
    companions = [cover.PairToPart(("a", "k"), ints([20, 21]), 1)]
    rounds_of_pairs = iter([companions, []])
    monkeypatch.setattr(cover, "pairs_to_part", lambda *_: next(rounds_of_pairs))
    plan.inputs = plan.inputs._replace(lift_limits={PAIR: LiftGoal(1, 2)})
    cover.cover_holes(plan)
    # Row 22 takes one line. Only a condensed row could take a second without making the pair.
    assert plan.edits.to.tolist() == [22]


@pytest.mark.parametrize("scale", [0, 2])
def test_a_later_round_knows_what_is_left_of_each_phuis_slack(monkeypatch, scale):
    thresholds = Thresholds(Fraction(3))
    source = table_of(*"aaaaaa", *"bbb")
    left = Table.of([[(item, 1, 10**scale)] for item in "aaaab"], scale=scale)
    monkeypatch.setattr(plan_step, "count_itemsets", Table.measured)
    inputs = plan_step.with_slack_left(PlanInputs(source.mine(thresholds), thresholds), left)
    # The lost one stays listed, or its return would pass for an artificial itemset.
    assert {x.items: x.utility for x in inputs.near_phuis} == {("a",): 4, ("b",): 3}
