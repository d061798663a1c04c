"""Finds how the rest of a table would betray its edits, and what must be repaired with them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from pppum_spark.core.columns import leaking_columns as g
from pppum_spark.core.columns.repairs import columns as layout
from pppum_spark.core.columns.repairs.formulas import RUNNING, Formula, formula_of
from pppum_spark.core.columns.repairs.spelling import usual_spelling
from pppum_spark.core.parsing import numerals, ordering
from pppum_spark.core.parsing.numerals import Numeral
from pppum_spark.engine.choose import engine_of
from pppum_spark.errors import InputError
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.settings.option_parsers import as_argument
from pppum_spark.spark.editing.dangers import Danger
from pppum_spark.spark.editing.move_check import always_taken, check_moves
from pppum_spark.spark.editing.samples import examine, examine_filled
from pppum_spark.spark.editing.value_check import check_values
from pppum_spark.spark.reading.lines import ParseRules, TraitColumns, has_times, order_kinds
from pppum_spark.spark.reading.table import Table

_MOST_SECTIONS = 20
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


@dataclass(frozen=True)
class Inspection:
    """Columns go by their working names."""

    dangers: dict[str, Danger] = field(default_factory=dict)
    lone_rows: dict[str, str] = field(default_factory=dict)  # Filled on a first or last row only.
    renumbered: Sequence[str] = ()
    formulas: dict[str, tuple[Formula, Numeral]] = field(default_factory=dict)
    is_sorted_by_size: bool = False  # The lines, by their rows or by their numbers.
    are_baskets_sorted_by_size: bool = False
    spellings: dict[str, Numeral] = field(default_factory=dict)  # Of the columns that are lowered.
    # Numbers that the sample has too few of to judge, with about how many the table has.
    unjudged: dict[str, int] = field(default_factory=dict)
    # What a moved line takes from its receiver, beyond the key. `lone_rows` are not among them.
    of_transaction: Sequence[str] = ()
    traits: TraitColumns = TraitColumns()
    accepted: Sequence[str] = ()  # Those of --accept-leak, in a job with moves.

    def taken_over(self, reading: ParseRules, of_stored_row: Sequence[str]) -> list[str]:
        """All that a moved line takes from its new basket."""
        roles = reading.roles
        columns = [*roles.transaction, *roles.order, *self.of_transaction]
        columns += [*(reading.pooling.columns if reading.pooling else ()), *of_stored_row]
        columns += [*filter(None, [reading.customer]), *self.lone_rows, *self.formulas]
        return list(dict.fromkeys(columns))

    @property
    def repaired(self) -> list[str]:
        return list(dict.fromkeys([*self.lone_rows, *self.renumbered, *self.formulas]))

    @property
    def running(self) -> list[str]:
        return [c for c, (formula, _) in self.formulas.items() if formula.rows == RUNNING]

    @property
    def showing_order(self) -> list[str]:
        """The columns from which the order of a basket's lines can be read."""
        return list(dict.fromkeys([*self.lone_rows, *self.renumbered, *self.running]))

    def spelling(self, reading: ParseRules) -> ParseRules:
        """`reading`, with the way that most cells of each column are written."""
        own, rescaled = (
            {c: self.spellings.get(c, numeral) for c, numeral in group.items()}
            for group in (reading.numerals, reading.rescaled)
        )
        return replace(reading, numerals=own, rescaled=rescaled)

    @property
    def _also_at_stake(self) -> str:
        is_private = any(danger.is_of_a_private_value for danger in self.dangers.values())
        return ", or a private value" * is_private

    def check(self, table: Table) -> None:
        if self.dangers:
            refused = engine_of(table.rows.sparkSession).refused_options
            problems = [x.without(refused).told(table.name_of(c)) for c, x in self.dangers.items()]
            names = as_argument(*map(table.name_of, self.dangers))
            ending = f"To release as it is, add --accept-leak {names}."
            raise InputError(
                "\n  ".join(
                    [
                        f"Some columns would betray the edits{self._also_at_stake}.",
                        *problems,
                        ending,
                    ]
                )
            )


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
    if not others and not roles.quantity and not reading.pooling:
        return Inspection()
    sampled = [*others, *reading.numerals]
    if reading.pooling:
        sampled = list(dict.fromkeys([*sampled, *roles.transaction, *reading.pooling.columns]))
    names = {c: table.name_of(c) for c in table.columns}
    is_timed = has_times(table, reading)

    def judge(sample: g.Sample) -> Inspection:
        if reading.pooling:
            found = look_for_moves(sample, reading, named, dated, is_timed)
        else:
            found = look(sample, reading, named, dated)
        of_values = check_values(sample, reading, names, named["accept-leak"])
        return replace(found, dangers=_in_order(found.dangers | of_values))

    found = examine(table, reading, rows, sampled, judge)
    if found and found.unjudged:
        more = examine_filled(
            table, reading, rows, found.unjudged, lambda s: _where_filled(s, reading)
        )
        found = replace(found, dangers=_in_order(found.dangers | (more or {})), unjudged={})
    return found or Inspection(of_transaction=always_taken(reading))


def look_for_moves(
    sample: g.Sample,
    reading: ParseRules,
    named: Mapping[str, list[str]],
    dated: Sequence[str],
    is_timed: bool,
) -> Inspection:
    """`look` for a job with moves, whose sample also holds the key."""
    own = set(reading.roles._replace(order=[]).columns) - set(reading.numerals)
    others = {c: cells for c, cells in sample.others.items() if c not in own}
    found = look(sample._replace(others=others), reading, named, dated, keeps_lines_whole=True)
    sample = sample._replace(lines=_with_true_values(sample.lines, reading)[0])
    rewritten = [*found.lone_rows, *found.renumbered, *found.running]
    accepted = named["accept-leak"]
    moves = check_moves(sample, reading, rewritten, accepted, is_timed)
    # A repair is better advice than --drop, but none mends the order or the pool.
    fixed = {c: moves.dangers[c] for c in always_taken(reading) if c in moves.dangers}
    # A total is worked out afresh, so it suits any line.
    of_basket = [c for c in moves.traits.of_basket if c not in found.formulas]
    return replace(
        found,
        dangers=_in_order(moves.dangers | found.dangers | fixed),
        of_transaction=moves.of_transaction,
        traits=moves.traits._replace(of_basket=of_basket),
        accepted=accepted,
    )


def is_sorted_by_size(table: Table, reading: ParseRules, options: ReadOptions, rows: int) -> bool:
    """What `inspect` says of the order of these rows' lines, without judging any column."""
    mined = reading.roles.columns
    others = [column for column in table.columns if column not in mined]
    renumbered = table.resolve({"renumber": options.renumber})["renumber"]

    def judge(sample: g.Sample) -> bool:
        sample = sample._replace(lines=_with_true_values(sample.lines, reading)[0])
        rescaled = [column for column in reading.rescaled if column in others]
        numbered = [column for column in renumbered if column in others]
        return _orders_by_size(sample, rescaled, (), numbered, (), {})[0]

    return bool(examine(table, reading, rows, others, judge))


def _in_order(dangers: Mapping[str, Danger]) -> dict[str, Danger]:
    return {c: dangers[c] for c in sorted(dangers, key=lambda c: int(c[1:]))}


def look(
    sample: g.Sample,
    reading: ParseRules,
    named: Mapping[str, list[str]],
    dated: Sequence[str],
    keeps_lines_whole: bool = False,
) -> Inspection:
    """What one sample shows. Its `others` include the quantity and the price, if they are text."""
    spelled = reading.numerals | reading.rescaled
    spellings = {
        c: usual_spelling(sample.others[c], n) for c, n in spelled.items() if c in sample.others
    }
    texts = {c: cells for c, cells in sample.others.items() if c not in reading.numerals}
    lines, dangers = _with_true_values(sample.lines, reading)
    can_be_lowered = reading.roles.quantity is not None and not keeps_lines_whole
    dangers = dangers if can_be_lowered else {}
    sample, accepted = g.Sample(lines, texts, sample.table_rows), named["accept-leak"]
    lone = {c: row for c in texts if (row := layout.lone_row(lines, texts[c]))}
    suspects = sample._replace(others={c: texts[c] for c in texts if c not in dated})
    leaks = g.give_aways(suspects, can_be_lowered, reading.rescaled)
    totals = [c for c in leaks if _DANGERS[leaks[c].kind][1] == "--recompute" and not leaks[c].part]
    usable = [c for c in texts if c not in leaks or leaks[c].kind == g.LINE_TOTAL]
    # Formulas are also sought for totals that were not named, so that no advice fails when taken.
    possible = _formulas(sample, list(dict.fromkeys(named["recompute"] + totals)), lone, usable)
    formulas = {c: possible[c] for c in named["recompute"] if c in possible}
    sparse = g.seldom_filled(suspects) if can_be_lowered else {}
    sparse = {c: n for c, n in sparse.items() if c not in {*leaks, *lone, *formulas, *accepted}}
    if can_be_lowered:
        dangers |= _per_unit(sample, [c for c in reading.rescaled if c not in {*leaks, *sparse}])
    for column, leak in leaks.items():
        repair = _DANGERS[leak.kind][1]
        if repair == "--renumber":
            works = layout.can_be_renumbered(lines, texts[column])
            is_done = column in named["renumber"]
        else:
            works = not leak.part and (repair != "--recompute" or column in possible)
            is_done = repair == "--rescale" and column in reading.rescaled
        if not (works and is_done) and column not in formulas:
            dangers[column] = _danger(leak, works)
    for column in set(named["recompute"]) - set(formulas):
        dangers[column] = Danger(
            "is no sum or count over the basket that --recompute can find", ["--drop"]
        )
    renumbered = [c for c in named["renumber"] if layout.can_be_renumbered(lines, texts[c])]
    for column in set(named["renumber"]) - set(renumbered):
        dangers[column] = Danger(
            "holds more than a line number, so --renumber cannot mend it", ["--drop"]
        )
    one_in = round(sample.table_rows / len(lines))
    if one_in <= 1:
        dangers |= _where_filled(sample._replace(others={c: texts[c] for c in sparse}), reading)
    return Inspection(
        _in_order({c: danger for c, danger in dangers.items() if c not in accepted}),
        lone,
        renumbered,
        formulas,
        *_orders_by_size(sample, reading.rescaled, formulas, renumbered, dated, leaks),
        spellings,
        {c: (count + 1) * one_in for c, count in sparse.items() if one_in > 1},
    )


def _danger(leak: g.Leak, repair_works: bool) -> Danger:
    (why, repair), where = _DANGERS[leak.kind], f"({leak.part}) " if leak.part else ""
    return Danger(where + why, [repair, "--drop"] if repair and repair_works else ["--drop"])


def _where_filled(sample: g.Sample, reading: ParseRules) -> dict[str, Danger]:
    """The dangers in columns that few lines fill. The sample need not hold whole baskets."""
    sample = sample._replace(lines=_with_true_values(sample.lines, reading)[0])
    leaks = g.give_aways_where_filled(sample, reading.rescaled)
    named = [c for c in sample.others if c in reading.rescaled]
    return _per_unit(sample, [c for c in named if c not in leaks], are_sparse=True) | {
        c: _danger(leak, repair_works=True)
        for c, leak in leaks.items()
        if c not in named or leak.kind != g.LINE_TOTAL
    }


def _orders_by_size(
    sample: g.Sample,
    rescaled: Collection[str],
    recomputed: Collection[str],
    renumbered: Sequence[str],
    dated: Sequence[str],
    leaks: Mapping[str, g.Leak],
) -> tuple[bool, bool]:
    """Whether the lines stand or are numbered in order of size, and whether the baskets do."""
    lines, texts = sample.lines, sample.others
    scaled = [g.numbers_in(texts[c]) for c in rescaled]
    totals = [g.numbers_in(texts[c]) for c in recomputed]
    sections = [texts[c].to_pandas() for c in texts if c not in leaks][:_MOST_SECTIONS]
    days = [texts[c].to_pandas().str.extract(r"^(\S*?)(?:[ T]|$)")[0] for c in dated if c in texts]
    orders = [lines, *(layout.in_numbered_order(lines, texts[c]) for c in renumbered)]
    return (
        any(g.is_sorted_by_size(own, scaled, sections) for own in orders),
        g.are_baskets_sorted_by_size(lines, scaled + totals, sections + days),
    )


def _formulas(
    sample: g.Sample, columns: Sequence[str], lone: Mapping[str, str], usable: Sequence[str]
) -> dict[str, tuple[Formula, Numeral]]:
    """`usable` are the columns that a formula may draw on."""
    if not columns:
        return {}
    numbers = {c: g.numbers_in(texts) for c, texts in sample.others.items()}
    others = {c: numbers[c] for c in usable if c not in columns and numbers[c].count()}
    found = {}
    for column in columns:
        texts = sample.others[column]
        evidence = numerals.survey(texts)
        mark = "," if "," in evidence and "." not in evidence else "."
        numeral = usual_spelling(texts, numerals.settle({column: evidence}, mark, False)[column])
        # A few cells with more decimals must not ask the others for a closer fit than they have.
        usual = numeral.most_decimals if numeral.rounded_to is None else numeral.rounded_to
        for decimals in dict.fromkeys([usual, numeral.most_decimals]):
            stated = numbers[column]
            if formula := formula_of(sample.lines, stated, others, lone.get(column), decimals):
                found[column] = formula, numeral._replace(rounded_to=decimals)
                break
    return found


def _with_true_values(
    lines: pd.DataFrame, reading: ParseRules
) -> tuple[pd.DataFrame, dict[str, Danger]]:
    """Finds a line total that was named as a unit price, or the reverse, and corrects the values.

    Wrong values would hide the columns that follow them, until the next run.
    """
    roles = reading.roles
    if not roles.quantity or not roles.price:
        return lines, {}
    stated = lines.value if roles.price_is_amount else lines.value / lines.quantity
    if layout.grows_with_quantity(lines, stated) is not (not roles.price_is_amount):
        return lines, {}
    if roles.price_is_amount:
        cause = "is the same for any quantity, so a lowered one would stand out"
        value, danger = stated * lines.quantity, Danger(cause, ["--unit-price"])
    else:
        cause = "grows with the quantity, so it would show the old one"
        value, danger = stated, Danger(cause, ["--amount"])
    return lines.assign(value=value), {roles.price: danger}


def _per_unit(
    sample: g.Sample, rescaled: Sequence[str], are_sparse: bool = False
) -> dict[str, Danger]:
    """Figures per unit that were named as line totals."""
    cause = "is the same for any quantity, so scaling would mark it; take it off --rescale"
    numbers = {column: g.numbers_in(sample.others[column]) for column in rescaled}
    return {
        column: Danger(cause)
        for column in rescaled
        if layout.grows_with_quantity(sample.lines, numbers[column], are_sparse) is False
    }
