"""Finds how the rest of a table would betray its edits, and what must be repaired with them."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pppum_spark.core.evaluation import leaking_columns as g
from pppum_spark.core.parsing import numerals, ordering
from pppum_spark.core.parsing.numerals import Numeral
from pppum_spark.core.repairs import columns as layout
from pppum_spark.core.repairs.formulas import Formula, formula_of
from pppum_spark.errors import InputError
from pppum_spark.settings.option_parsers import spelled_names
from pppum_spark.settings.parts import ReadOptions
from pppum_spark.spark.editing.samples import examine
from pppum_spark.spark.lines import ParseRules, order_kinds
from pppum_spark.spark.table import Table

_DANGERS = {
    g.LINE_TOTAL: ("follows the quantity, so it would show the old one", "--rescale"),
    g.FOLLOWS_LINE: ("depends on the quantity, so it would show the old one", None),
    g.BASKET_TOTAL: ("is a total of the basket, so it would show what was removed", "--recompute"),
    g.LINE_COUNT: ("counts the basket's lines or units, so it would show a removal", "--recompute"),
    g.FOLLOWS_BASKET: ("depends on the basket's contents, so it would show a removal", None),
    g.NAMES_ITEMS: ("names the basket's other items, so it would show a deleted one", None),
    g.LINE_NUMBER: ("numbers the lines, so a deleted one would leave a hole", "--renumber"),
    g.ROW_ID: ("numbers the rows, so a deleted one would leave a hole", None),
}


class Danger(NamedTuple):
    cause: str
    flags: Sequence[str] = ()  # Any one of them mends it, given the column's name.

    def told(self, name: str) -> str:
        fixes = " or ".join(f"{flag} {_as_argument(name)}" for flag in self.flags)
        return f"Column {name!r} {self.cause}{f'; use {fixes}' if fixes else ''}."


@dataclass(frozen=True)
class Inspection:
    """Columns go by their working names."""

    dangers: dict[str, Danger] = field(default_factory=dict)
    lone_rows: dict[str, str] = field(default_factory=dict)  # Filled on a first or last row only.
    renumbered: Sequence[str] = ()
    formulas: dict[str, tuple[Formula, Numeral]] = field(default_factory=dict)
    is_sorted_by_size: bool = False

    @property
    def repaired(self) -> list[str]:
        return list(dict.fromkeys([*self.lone_rows, *self.renumbered, *self.formulas]))

    def check(self, table: Table) -> None:
        if self.dangers:
            problems = [danger.told(table.name_of(c)) for c, danger in self.dangers.items()]
            names = _as_argument(*map(table.name_of, self.dangers))
            ending = f"To release as it is, add --accept-leak {names}."
            raise InputError(
                "\n  ".join(["Some columns would betray the edits.", *problems, ending])
            )


def _as_argument(*names: str) -> str:
    return shlex.quote(spelled_names(names))


def inspect(table: Table, reading: ParseRules, options: ReadOptions, rows: int) -> Inspection:
    """`rows` counts the table's rows."""
    roles, wanted = reading.roles, ("renumber", "recompute", "accept_leak")
    named = table.resolve({name.replace("_", "-"): getattr(options, name) for name in wanted})
    kinds = zip(roles.order, order_kinds(table, reading))
    dated = [c for c, kind in kinds if kind in (*ordering.MOMENTS, ordering.TIME)]
    own = {*roles._replace(order=[]).columns}
    if misused := own.intersection(named["renumber"] + named["recompute"]):
        raise InputError(
            f"The job reads column {table.name_of(misused.pop())!r}, so take it off --renumber "
            "and --recompute."
        )
    others = [c for c in table.columns if c not in own]
    if not others and not roles.quantity:
        return Inspection()
    found = examine(table, reading, rows, others, lambda s: _look(s, reading, named, dated))
    return found or Inspection()


def _look(
    sample: g.Sample, reading: ParseRules, named: Mapping[str, list[str]], dated: Sequence[str]
) -> Inspection:
    lines, texts, accepted = sample.lines, sample.others, named["accept-leak"]
    lone = {c: row for c in texts if (row := layout.lone_row(lines, texts[c]))}
    suspects = sample._replace(others={c: texts[c] for c in texts if c not in dated})
    leaks = g.give_aways(suspects, can_be_lowered=reading.roles.quantity is not None)
    formulas = _formulas(sample, named["recompute"], lone, leaks)
    dangers = _misnamed(sample, reading)
    for column, leak in leaks.items():
        (why, repair), text = _DANGERS[leak.kind], texts[column]
        if (repair == "--renumber" and not layout.can_be_renumbered(lines, text)) or (
            repair != "--renumber" and leak.part
        ):
            repair = None
        done = {"--rescale": reading.rescaled, "--renumber": named["renumber"]}.get(
            repair or "", ()
        )
        if column not in done and column not in formulas:
            where = f"({leak.part}) " if leak.part else ""
            dangers[column] = Danger(where + why, [repair, "--drop"] if repair else ["--drop"])
    for column in set(named["recompute"]) - set(formulas):
        dangers[column] = Danger(
            "is no sum or count over the basket that --recompute can find", ["--drop"]
        )
    renumbered = [c for c in named["renumber"] if layout.can_be_renumbered(lines, texts[c])]
    for column in set(named["renumber"]) - set(renumbered):
        dangers[column] = Danger(
            "holds more than a line number, so --renumber cannot mend it", ["--drop"]
        )
    dangers = {
        c: dangers[c] for c in sorted(dangers, key=lambda c: int(c[1:])) if c not in accepted
    }
    return Inspection(dangers, lone, renumbered, formulas, g.is_sorted_by_size(lines))


def _formulas(
    sample: g.Sample, columns: Sequence[str], lone: Mapping[str, str], leaks: Mapping[str, g.Leak]
) -> dict[str, tuple[Formula, Numeral]]:
    if not columns:
        return {}
    numbers = {c: g.numbers_in(texts) for c, texts in sample.others.items()}
    usable = [c for c in numbers if c not in leaks or leaks[c].kind == g.LINE_TOTAL]
    others = {c: numbers[c] for c in usable if c not in columns and numbers[c].count()}
    found = {}
    for column in columns:
        evidence = numerals.survey(sample.others[column])
        mark = "," if "," in evidence and "." not in evidence else "."
        numeral = numerals.settle({column: evidence}, mark, False)[column]
        decimals = numeral.most_decimals
        if formula := formula_of(sample.lines, numbers[column], others, lone.get(column), decimals):
            found[column] = formula, numeral
    return found


def _misnamed(sample: g.Sample, reading: ParseRules) -> dict[str, Danger]:
    """Line totals that were named as figures per unit, and the reverse."""
    lines, roles, found = sample.lines, reading.roles, {}
    if roles.quantity and roles.price:
        stated = lines.value if roles.price_is_amount else lines.value / lines.quantity
        if layout.grows_with_quantity(lines, stated) is (not roles.price_is_amount):
            found[roles.price] = (
                Danger(
                    "is the same for any quantity, so a lowered one would stand out",
                    ["--unit-price"],
                )
                if roles.price_is_amount
                else Danger("grows with the quantity, so it would show the old one", ["--amount"])
            )
    for column in reading.rescaled if roles.quantity else ():
        if layout.grows_with_quantity(lines, g.numbers_in(sample.others[column])) is False:
            found[column] = Danger(
                "is the same for any quantity, so scaling would mark it; take it off --rescale"
            )
    return found
