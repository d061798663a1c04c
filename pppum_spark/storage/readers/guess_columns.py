"""Guesses the columns' roles from their names. Only `profile` guesses, and it shows the result."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pppum_spark.errors import InputError
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.columns import fold
from pppum_spark.settings.parts import ReadOptions

log = logging.getLogger("pppum")
_ID = "(id|no|nr|num|number|code|key)"
# For each role, the likeliest patterns first. They match names without case, blanks or marks.
_PATTERNS = {
    "transaction": (
        "transaction",
        f"(transaction|invoice|receipt|basket|order|bill|ticket|session|visit|txn|cart){_ID}",
        "invoice|receipt|basket|bill|ticket|session|visit|txn|tid|cart",
    ),
    "item": (
        "item",
        f"sku|(item|product|stock|article|sku|page){_ID}",
        "product|article|upc|ean|barcode|page|url",
        "(item|product|article)name|description",
    ),
    "order": (
        "order",
        "(invoice|order|transaction|sale|sales|purchase|event|visit)?(timestamp|datetime|date)",
        "(sold|created|ordered|purchased)(at|on)|day|ts|(event)?time",
    ),
    "quantity": ("quantity", "qty|units|(quantity|qty|units)(sold|ordered)"),
    "unit_price": ("unitprice", "price|(item|product|unit|sale)price|priceeach|priceperunit"),
    "amount": ("amount", "(line|net|sales?)(total|amount|value)|total|revenue|sales|value"),
    "item_name": ("(item|product|article)(name|description|title)", "description"),
}


def with_guessed_columns(
    options: ReadOptions, names: Sequence[str], has_prices: bool = False
) -> ReadOptions:
    """Fills in the roles that are not set, unless both the key and the item are."""
    if options.columns.transaction and options.columns.item:
        return options
    roles = options.columns._asdict() | {"item_name": tuple(filter(None, [options.item_name]))}
    given = {fold(name) for own in roles.values() for name in own}
    free = {
        re.sub("[^a-z0-9]", "", name.lower()): name
        for name in reversed(names)
        if fold(name) not in given
    }
    guessed: dict[str, Any] = {}
    for role, patterns in _PATTERNS.items():
        is_valued = has_prices or roles["unit_price"] or roles["amount"]
        if role in ("unit_price", "amount") and (is_valued or "unit_price" in guessed):
            continue
        fitting = [name for p in patterns for name in reversed(free) if re.fullmatch(p, name)]
        if fitting and not roles[role]:
            guessed[role] = free.pop(fitting[0])
    if "order" in guessed and "time" in free:
        guessed["order"] = [guessed["order"], free["time"]]
    if not all(role in guessed or roles[role] for role in ("transaction", "item")):
        raise InputError(
            f"Cannot guess what the columns {', '.join(map(repr, names[:200]))} hold. Name them: "
            "--transaction COL --item COL, and if there are such, --order COL --quantity COL and "
            "--unit-price COL or --amount COL. If those names are data, add --no-header."
        )
    said = ", ".join(f"{flag_of(role)} {name}" for role, name in guessed.items())
    log.warning("Guessed from the columns' names, so check them: %s", said)
    item_name = guessed.pop("item_name", options.item_name)
    found = {role: tuple(x) if isinstance(x, list) else (x,) for role, x in guessed.items()}
    return replace(options, columns=options.columns._replace(**found), item_name=item_name)
