"""What earlier deliveries showed of how the source is written.

One delivery's rows may read two ways, as `4.000` does. So each goes by all that was seen before.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from pppum_spark.core.parsing.numerals import Evidence
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.storage.datasets import TableData

_MARKS = {".": "point", ",": "comma"}
_MARK_MATTERS = {".", ",", "either.", "either,"}
_ORDER_MATTERS = {"order matters", "not dmy"}


@dataclass(frozen=True)
class Conventions:
    """Columns go by their folded names. A choice is kept only once some cell depends on it."""

    numbers: dict[str, Evidence] = field(default_factory=dict)
    orders: dict[str, Evidence] = field(default_factory=dict)
    decimal_marks: dict[str, str] = field(default_factory=dict)
    date_orders: dict[str, str] = field(default_factory=dict)
    encodings: list[str] = field(default_factory=list)
    items: dict[str, str | None] = field(default_factory=dict)  # The secrets', with their names.

    def given_to(self, options: ReadOptions) -> ReadOptions:
        return replace(
            options,
            known_numbers=self.numbers,
            known_orders=self.orders,
            known_encodings=tuple(self.encodings),
        )

    def extended(self, data: TableData, encodings: Sequence[str] = ()) -> "Conventions":
        """With what these rows add. It stops if they would change what earlier rows meant."""
        reading, options, table = data.reading, data.options, data.table
        numbers, orders = (
            {fold(table.name_of(c)): evidence for c, evidence in found.items()}
            for found in (reading.number_evidence, reading.order_evidence)
        )
        marks = {
            fold(table.name_of(c)): _MARKS[numeral.mark]
            for c, numeral in (reading.numerals | reading.rescaled).items()
            if _MARK_MATTERS & set(reading.number_evidence[c])
        }
        date_orders = {
            fold(table.name_of(c)): ordering.date_order
            for c, ordering in reading.orderings.items()
            if _ORDER_MATTERS & set(reading.order_evidence[c])
        }
        if not options.decimal_mark:
            _check_agree("--decimal", self.decimal_marks, marks)
        if not options.date_order:
            _check_agree("--date-order", self.date_orders, date_orders)
        other = [name for name in encodings if name not in self.encodings]
        if self.encodings and other and not options.encoding:
            raise InputError(
                f"Earlier deliveries were {self.encodings[0]} text, but {table.origin.label} now "
                f"looks like {other[0]}, which could change its items. Save it as before, or name "
                "its encoding with --encoding."
            )
        return replace(
            self,
            numbers=self.numbers | numbers,
            orders=self.orders | orders,
            decimal_marks=self.decimal_marks | marks,
            date_orders=self.date_orders | date_orders,
            encodings=list(encodings) if other else self.encodings,
        )


def _check_agree(flag: str, earlier: dict[str, str], now: dict[str, str]) -> None:
    for column, choice in now.items():
        if earlier.get(column, choice) != choice:
            raise InputError(
                f"Earlier deliveries read column {column!r} as with {flag} {earlier[column]}, but "
                f"the rows now call for {flag} {choice}. Correct the new rows. Or add the option "
                "that is right, and all that was delivered is checked again."
            )
