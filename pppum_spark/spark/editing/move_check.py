"""The part of the column check that only a job with moves needs."""

from collections.abc import Collection, Mapping

from pppum_spark.core.columns.leaking_columns import Sample
from pppum_spark.core.columns.moving import ties as t
from pppum_spark.spark.editing.dangers import Danger, as_argument
from pppum_spark.spark.reading.lines import ParseRules, Pooling

_CAUSES = {
    t.MIXED: "is the same throughout most baskets but not all, so a moved line would stand out",
    t.SEQUENCE: "runs on within a basket, as ids and scan times do, so it would show a moved line",
    t.EMBEDS: "holds a field of the transaction, so it would show where a moved line came from",
    t.DIVIDES_ITEMS: "belongs to the item, yet no basket mixes it, so a moved line would stand out",
}


def always_taken(reading: ParseRules) -> list[str]:
    """The order's and the pool's columns, which a moved line takes whatever a sample shows."""
    if not reading.pooling:
        return []
    own = reading.roles._replace(order=[]).columns
    named = dict.fromkeys([*reading.roles.order, *reading.pooling.columns])
    return [c for c in named if c not in own]


def check_moves(
    sample: Sample, reading: ParseRules, repaired: Collection[str], names: Mapping[str, str]
) -> tuple[list[str], dict[str, Danger]]:
    """The columns that belong to a transaction, and those that would show a moved line."""
    roles, pooling = reading.roles, reading.pooling or Pooling([], None)
    own = {roles.item, roles.quantity, *roles.values}
    others = {c: v for c, v in sample.others.items() if c not in own or c in pooling.columns}
    order = [c for c in roles.order if c not in own]
    shared, ties = t.judge(
        sample._replace(others=others),
        roles.transaction,
        order,
        pooling.columns,
        None if roles.price in reading.private else roles.price,
        repaired,
    )
    dangers = {c: _danger(c, tie, reading, pooling, names) for c, tie in ties.items()}
    return [c for c in shared if c not in own], dangers


def _danger(
    column: str, tie: t.Tie, reading: ParseRules, pooling: Pooling, names: Mapping[str, str]
) -> Danger:
    if tie.kind == t.VARIES:
        if column in pooling.columns:
            return Danger("varies within baskets, so it makes no pools; take it off --move-within")
        return Danger(
            "varies within baskets, so it would show a moved line; give --order a column with one "
            "value for each transaction and drop this one, or use --method blend"
        )
    if tie.kind == t.DEPENDS:
        on = f"column {names[tie.cause]!r}" if tie.cause else "the transaction"
        cause = f"depends on {on}, so a moved line would stand out"
    else:
        cause = (f"({tie.part}) " if tie.part else "") + _CAUSES[tie.kind]
    if tie.cause and tie.can_pool:
        within = [names[c] for c in (*pooling.columns, tie.cause)]
        return Danger(
            f"{cause}; use --move-within {as_argument(*within, *filter(None, [pooling.unit]))}",
            pool=names[tie.cause],
        )
    if column == reading.roles.price:
        return Danger(f"{cause}; use --method blend, which moves no line")
    return Danger(cause, ["--drop"])
