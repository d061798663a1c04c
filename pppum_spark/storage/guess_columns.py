"""Guesses the columns' roles from a sample. Only `profile` guesses, and it shows the result."""

import json
import logging
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.core.columns.roles import cells, layouts, names
from pppum_spark.core.columns.roles.flattening import Row, flattenings
from pppum_spark.core.columns.roles.roles import GuessedRoles, guess_roles
from pppum_spark.errors import InputError
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.columns import fold
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.settings.option_parsers import spelled_names
from pppum_spark.spark.reading.table import Origin, Table
from pppum_spark.storage.check_key import checked_key

log = logging.getLogger("pppum")
_ROWS, _CELLS, _LONGEST_TEXT, _LONGEST_ARRAY = 3000, 600_000, 1000, 50
MARK_NAMES = {" ": "space", "\t": "tab", "\n": "\\n"}


def with_guessed_columns(
    options: ReadOptions, table: Table, has_prices: bool = False
) -> ReadOptions:
    """Fills in the roles that are not set, unless both the key and the item are."""
    if options.columns.transaction and options.columns.item:
        return options
    rows = sample_of(table)
    if not rows:
        raise InputError(f"{table.origin.label} has no rows. Check --input, and any --filter.")
    if not options.columns.item:
        refuse_other_layouts(rows, table.origin)
    guessed = guessed_from(options, rows, has_prices)
    if not options.columns.transaction and guessed.item_separator in (None, "none"):
        flat, *_ = flattenings(rows)
        sample = [cells.Column.of(name, flat.cells[name]) for name in flat.own]
        key = checked_key(table, sample, guessed.columns) if guessed.columns.transaction else ()
        guessed = replace(guessed, columns=guessed.columns._replace(transaction=key))
    _tell(options, guessed, has_prices)
    return guessed


def _tell(given: ReadOptions, guessed: ReadOptions, has_prices: bool) -> None:
    before = _as_typed(given)
    said = {option: value for option, value in _as_typed(guessed).items() if option not in before}
    if said:
        log.warning("Guessed from the columns' names and cells, so check them: %s", _flags(said))
    if not (has_prices or guessed.columns.unit_price or guessed.columns.amount):
        log.warning(
            "Found no column of prices or line totals, so each unit is worth 1. If there is one, "
            "name it with --unit-price or --amount, or give --prices."
        )


def _as_typed(options: ReadOptions) -> dict[str, str]:
    roles = {role: spelled_names(own) for role, own in options.columns._asdict().items() if own}
    separator = MARK_NAMES.get(options.item_separator or "", options.item_separator)
    others = {"item_name": options.item_name, "item_separator": separator}
    return roles | {option: value for option, value in others.items() if value}


def refuse_other_layouts(rows: Sequence[Row], origin: Origin) -> None:
    flat, *arrays = flattenings(rows)
    columns = [cells.Column.of(name, flat.cells[name]) for name in flat.own]
    if arrays or not columns:
        return
    flags = layouts.item_columns(columns)
    others = [column for column in columns if column not in flags]
    has_lines = any(
        c.is_called(names.ITEM, names.ITEMS) or (c.is_called(names.KEY) and c.lines_each > 1.5)
        for c in others
    )
    if flags and not has_lines:
        roles = layouts.wide_roles(others)
        said = {role: spelled_names([c.name for c in own]) for role, own in roles.items() if own}
        raise InputError(
            f"{origin.label} seems to have a column for each item. "
            f"Add {_flags({'input_format': 'wide'} | said)}. If not, name the item with --item COL."
        )
    if origin.files and layouts.has_a_basket_in_each_row(columns):
        raise InputError(
            f"{origin.label} seems to have a basket in each row. Add --input-format baskets. "
            "If not, name the item with --item COL."
        )
    if origin.files and origin.header and layouts.names_are_data(columns):
        raise InputError(
            f"{origin.label} seems to have no header, as its first row is "
            f"{', '.join(map(repr, flat.own[:20]))}. Add --no-header. If those are names, give "
            "--transaction COL --item COL."
        )


def _flags(said: Mapping[str, str]) -> str:
    return shlex.join(word for role, name in said.items() for word in (flag_of(role), name))


def _refusal(guess: GuessedRoles, flags: str, known: Sequence[str]) -> InputError:
    asked = []
    for role, candidates in guess.missing.items():
        likely = " or ".join(shlex.quote(spelled_names(own)) for own in candidates)
        asked.append(f"{flag_of(role)} COL" + f" (perhaps {likely})" * bool(likely))
    what = {"transaction": "tells the baskets apart", "item": "holds the items"}
    return InputError(
        f"Cannot guess which column {', or which '.join(what[role] for role in guess.missing)}. "
        f"Add {' and '.join(asked)}. "
        + "A key may have several columns, such as a day and a customer. "
        * ("transaction" in guess.missing)
        + f"Guessed so far: {flags}. " * bool(flags)
        + f"The columns are: {', '.join(map(repr, known[:200]))}."
    )


def _shortened(column: Column, kind: T.DataType, in_array: bool = False) -> Column:
    """Text, in the structs and the one array that a role may lie in. Anything else is null."""
    if isinstance(kind, T.StructType) and kind.fields:
        inner = (_shortened(column[f.name], f.dataType, in_array).alias(f.name) for f in kind)
        return F.struct(*inner)
    if isinstance(kind, T.ArrayType) and not in_array:
        element = kind.elementType
        return F.transform(
            F.slice(column, 1, _LONGEST_ARRAY), lambda x: _shortened(x, element, True)
        )
    if isinstance(kind, T.StructType | T.ArrayType | T.MapType | T.BinaryType):
        return F.lit(None).cast("string")
    return F.substring(column.cast("string"), 1, _LONGEST_TEXT)


def sample_of(table: Table) -> list[Row]:
    """The first rows, as they keep baskets whole and need no pass over the table."""
    schema, uses = table.rows.schema, Counter(table.names)
    columns = [c for c in table.columns if uses[table.name_of(c)] == 1]
    whole = F.struct(*(_shortened(F.col(c), schema[c].dataType).alias(c) for c in table.columns))
    count = min(_ROWS, max(200, _CELLS // len(table.columns)))
    found = (json.loads(row[0]) for row in table.rows.select(F.to_json(whole)).take(count))
    return [{table.name_of(c): row.get(c) for c in columns} for row in found]


def guessed_from(
    options: ReadOptions, rows: Sequence[Row], has_prices: bool = False
) -> ReadOptions:
    known = list(dict.fromkeys(name for flat in flattenings(rows) for name in flat.own))
    dropped = set(map(fold, options.drop)) - set(map(fold, options.private))
    rows = [{name: cell for name, cell in row.items() if fold(name) not in dropped} for row in rows]
    spelled = {fold(name): name for name in known}
    roles = options.columns._asdict() | {"item_name": tuple(filter(None, [options.item_name]))}
    given = {
        role: tuple(name if name in known else spelled.get(fold(name), name) for name in own)
        for role, own in roles.items()
    }
    guess = guess_roles(rows, given, has_prices, options.item_separator)
    said = {role: spelled_names(own) for role, own in guess.roles.items()}
    if guess.separator:
        said["item_separator"] = MARK_NAMES.get(guess.separator, guess.separator)
    if guess.missing:
        raise _refusal(guess, _flags(said), known)
    found: dict[str, Any] = dict(guess.roles)
    (item_name,) = found.pop("item_name", [options.item_name])
    columns = options.columns._replace(**found)
    separator = options.item_separator or guess.separator
    return replace(options, columns=columns, item_name=item_name, item_separator=separator)
