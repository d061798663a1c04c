"""An edited transaction whose unedited rows the state has dropped loses no new row unasked."""

import pytest

from pppum_spark.workflow.append.row_rules import (
    Circumstances,
    Obstacle,
    ReviewedLine,
    Row,
    Transaction,
    decide,
)


def row(item, till="1", stamp=0):
    line = ReviewedLine(item, "1 2.00", True, [0.0], [till])
    return Row(0, hash((item, till, stamp)), [line])


def decision(in_source, released):
    """The source had ale and brie."""
    sent = [row("ale").hash, row("brie").hash]
    return decide(Transaction(in_source, list(map(row, released)), sent=sent), Circumstances())


@pytest.mark.parametrize(
    ("in_source", "released", "obstacle"),
    [
        ([row("ale", till="2"), row("gin", till="2")], ["ale"], Obstacle.ANOTHER_SALE),
        ([row("cod"), row("gin")], ["ale"], Obstacle.UNKNOWN_EDITS),
        ([row("ale"), row("gin")], ["ale"], Obstacle.UNKNOWN_EDITS),
        ([row("ale"), row("brie"), row("brie", stamp=1)], ["ale"], Obstacle.UNDOES_EDIT),
        ([row("ale"), row("brie"), row("tea")], ["ale", "brie", "tea"], Obstacle.UNDOES_EDIT),
    ],
)
def test_a_row_that_may_be_new_is_refused(in_source, released, obstacle):
    decided = decision(in_source, released)
    assert {why for _, why in decided.unsent} == {obstacle}
    assert not decided.late


def test_an_export_that_stamps_every_row_anew_is_a_change():
    decided = decision([row("ale", stamp=1), row("brie", stamp=1)], ["ale"])
    assert (decided.is_changed, decided.unsent, decided.late) == (True, [], [])


def test_a_late_line_is_sent_if_the_source_has_the_other_rows():
    assert decision([row("ale"), row("brie"), row("gin")], ["ale"]).late == [row("gin")]
