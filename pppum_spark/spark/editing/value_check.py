"""The part of the column check that only a job with a cost or a private value needs."""

from collections.abc import Collection, Mapping

from pppum_spark.core.columns.leaking_columns import Sample
from pppum_spark.core.columns.private_values import giving_away
from pppum_spark.core.columns.repairs.columns import grows_with_quantity
from pppum_spark.spark.editing.dangers import Danger
from pppum_spark.spark.reading.lines import ParseRules


def check_values(
    sample: Sample, reading: ParseRules, names: Mapping[str, str], accepted: Collection[str]
) -> dict[str, Danger]:
    roles, lines, dangers = reading.roles, sample.lines, {}
    if roles.cost and roles.quantity:
        stated = lines.cost if roles.price_is_amount else lines.cost / lines.quantity
        if grows_with_quantity(lines, stated) is (not roles.price_is_amount):
            own, other = ("a whole line", "one unit")[:: -1 if roles.price_is_amount else 1]
            dangers[roles.cost] = Danger(
                f"is the cost of {own}, but the value is that of {other}; --cost needs both alike"
            )
    totals = {c: lines[own] for c, own in ((roles.price, "value"), (roles.cost, "cost")) if c}
    others = {c: cells for c, cells in sample.others.items() if c not in roles.columns}
    for private in reading.private:
        rest = [total for c, total in totals.items() if c != private]
        known = [total for c, total in totals.items() if c not in reading.private]
        if not roles.price:  # The prices come from a list, which a recipient may well have.
            rest = known = [lines.value]
        found = giving_away(sample._replace(others=others), totals[private], rest, known)
        for column, part in found.items():
            cause = f"({part}) " * bool(part) + f"would give away the private {names[private]!r}"
            dangers[column] = Danger(cause, ["--drop"], is_of_a_private_value=True)
    return {c: danger for c, danger in dangers.items() if c not in accepted}
