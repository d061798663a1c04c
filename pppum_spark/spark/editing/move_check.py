"""The part of the column check that only a job with moves needs."""

from collections.abc import Collection
from typing import NamedTuple

from pppum_spark.core.columns.leaking_columns import Sample
from pppum_spark.core.columns.moving import ties as t
from pppum_spark.spark.editing.dangers import Danger
from pppum_spark.spark.reading.lines import ParseRules, Pooling, TraitColumns

_MOST_TRAITS = 8  # Of each sort, as a plan holds them in memory.
_CAUSES = {
    t.MIXED: "is the same throughout most baskets but not all, so a moved line would stand out",
    t.SEQUENCE: "runs on within a basket, as ids and scan times do, so it would show a moved line",
    t.EMBEDS: "holds a field of the transaction, so it would show where a moved line came from",
}


def always_taken(reading: ParseRules) -> list[str]:
    """The order's and the pool's columns, which a moved line takes whatever a sample shows."""
    if not reading.pooling:
        return []
    own = reading.roles._replace(order=[]).columns
    named = dict.fromkeys([*reading.roles.order, *reading.pooling.columns])
    return [c for c in named if c not in own]


class MoveCheck(NamedTuple):
    of_transaction: list[str]
    dangers: dict[str, Danger]  # The columns that would show a moved line in any basket.
    traits: TraitColumns


def check_moves(
    sample: Sample,
    reading: ParseRules,
    repaired: Collection[str],
    accepted: Collection[str],
    has_times: bool,
) -> MoveCheck:
    roles = reading.roles
    pooling = reading.pooling or Pooling([], None)
    mined = {roles.item, roles.quantity, *roles.values}
    others = {c: v for c, v in sample.others.items() if c not in mined or c in pooling.columns}
    order = [c for c in roles.order if c not in mined]
    findings = t.judge(
        sample._replace(others=others), roles.transaction, order, pooling.columns, repaired
    )
    unheeded = {*accepted, *reading.private, *pooling.columns}
    traits = TraitColumns(
        of_basket=[c for c in findings.basket_traits if c not in unheeded][:_MOST_TRAITS],
        of_line=[c for c in findings.line_traits if c not in unheeded][:_MOST_TRAITS],
        with_time=has_times and roles.order[0] not in accepted,
        with_price=roles.price is not None and roles.price not in unheeded,
        customer=reading.customer,
    )
    dangers = {c: _danger(c, tie, pooling) for c, tie in findings.ties.items() if c not in accepted}
    return MoveCheck([c for c in findings.of_transaction if c not in mined], dangers, traits)


def _danger(column: str, tie: t.Tie, pooling: Pooling) -> Danger:
    if tie.kind != t.VARIES:
        return Danger((f"({tie.part}) " if tie.part else "") + _CAUSES[tie.kind], ["--drop"])
    if column in pooling.columns:
        return Danger("varies within baskets, so it makes no pools; take it off --move-within")
    return Danger(
        "varies within baskets, so it would show a moved line; give --order a column with one "
        "value for each transaction and drop this one, or use --method blend"
    )
