"""A plan that follows other edits keeps the rules of the first."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import POOL_OF_A_RUN, Chunk
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.evaluation.in_memory import REST
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.hiding.methods import METHODS
from pppum_spark.core.hiding.plan import PlanInputs
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.parting import draft as draft_module
from pppum_spark.core.parting.draft import Draft
from pppum_spark.core.parting.step import Demand
from pppum_spark.spark.extract import arrays_of, joined_in_memory
from pppum_spark.spark.planning.earlier_edits import (
    EarlierEdits,
    ranks_after_dropping,
    ranks_in_source,
)
from pppum_spark.spark.transactions import Layout
from pppum_spark.workflow.steps import hide
from testbed.in_memory import Table

PAIR = ("a", "b")


def table_of(*baskets):
    table = Table.of([[(item, 1, 1) for item in basket] for basket in baskets])
    return replace(table, pool=np.zeros(len(baskets), np.int64))


def draft_of(table, secrets=(PAIR,)):
    thresholds = Thresholds(Fraction(10**6))
    inputs = PlanInputs(table.mine(thresholds), thresholds, ranks_close_up=True)
    return Draft(table, inputs, METHODS["move"], list(secrets))


def end(draft, itemset, *rows, moves=True):
    draft.part([Demand.of(itemset, ints(rows), 1, counts=True)], moves, deletes=not moves)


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
    draft = draft_of(table_of("a", "a", "ac", "ab", "ac", "x"))
    end(draft, ("a",), 0, 1, 2, 3, 4, moves=False)
    end(draft, ("b",), 3, moves=False)
    assert draft.edits.key[draft.edits.empties].tolist() == [0, 1, 3]
    assert draft.edits.position.tolist() == (draft.edits.key + 1).tolist()


def test_no_move_takes_the_received_line_that_alone_holds_a_row():
    draft = draft_of(table_of("ax", "c", "x"))
    one = ints([1])
    to_second_row = Edits(draft.table.names, 0 * one, 0 * one, one, one == 0, one, one, one)
    draft.add(to_second_row)
    end(draft, ("c",), 1, moves=False)
    assert not draft.part([Demand([("a",), ("a",)], one, 1, True)], moves=True, deletes=False)


def test_no_line_moves_to_a_row_that_lost_its_item_in_an_earlier_round():
    chunk, layout = chunk_of(table_of("ab", "x", "x", "x"), first_rank=11)
    ranks = ints([2, 12, 12, 13, 13, 14, 14, 99])
    earlier = EarlierEdits(ranks, pa.array([*"bababa", "gone", "b"]), ints([]))
    part = arrays_of(chunk) | earlier.in_chunk(chunk)
    table = joined_in_memory([part], layout, Limits(), ())[0]
    for key in (b"1", b"2", b"3"):
        draft = draft_of(table)
        draft.inputs = draft.inputs._replace(key=key)
        end(draft, PAIR, 0)
        assert [table.names[item] for item in draft.edits.item] == ["b"]
        assert draft.edits.to.tolist() == [3]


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
    draft = draft_of(table_of(*[[REST]] * 20, "ak", "ak", "x"))
    companions = [(("a", "k"), ints([20, 21]), 1)]
    rounds_of_pairs = iter([companions, []])
    monkeypatch.setattr(draft_module, "pairs_to_part", lambda *_: next(rounds_of_pairs))
    draft.cover([PAIR])
    assert set(draft.edits.to) == {22}


@pytest.mark.parametrize("scale", [0, 2])
def test_a_later_round_knows_what_is_left_of_each_phuis_slack(monkeypatch, scale):
    thresholds = Thresholds(Fraction(3))
    source = table_of(*"aaaaaa", *"bbb")
    left = Table.of([[(item, 1, 10**scale)] for item in "aaaab"], scale=scale)
    monkeypatch.setattr(hide, "count_itemsets", Table.measured)
    inputs = hide.with_slack_left(PlanInputs(source.mine(thresholds), thresholds), left)
    # The lost one stays listed, or its return would pass for an artificial itemset.
    assert {x.items: x.utility for x in inputs.near_phuis} == {("a",): 4, ("b",): 3}
