"""Stops at a table of products that does not fit the sales, as its views would check nothing."""

import re
from collections.abc import Callable, Mapping

from pppum_spark.errors import InputError

# A table may list only some items. It is too short under the first share of them. Under the second,
# most of its own rows must be items that were sold.
_LEAST_SHARE = 0.1
_USUAL_SHARE = 0.5


def _without_zeros(text: str) -> str:
    return re.sub(r"\.0+$", "", text).lstrip("0")


def _without_spaces(text: str) -> str:
    return "".join(text.split())


_SLIPS: list[tuple[Callable[[str], str], str]] = [
    (
        _without_zeros,
        "One table has lost leading zeros or gained decimals, as when a spreadsheet takes codes "
        "for numbers. Export the column as text.",
    ),
    (str.casefold, "They differ in case. Spell the items alike in both tables."),
    (
        lambda text: _without_zeros(_without_spaces(text.casefold())),
        "They differ in spaces, case or leading zeros. Spell the items alike in both tables.",
    ),
]


def check_products_match(
    place: str,
    items: set[str],
    key_name: str,
    keys: set[str],
    other_columns: Callable[[], Mapping[str, set[str]]],
) -> None:
    """`items` are those of the sales, and `keys` the cells of the table's column `key_name`."""
    matched = len(items & keys)
    told = f"--products {place} matches {matched:,} of the input's {len(items):,} items"
    if slip := _slip(items - keys, keys - items):
        raise InputError(f"{told}. {slip}")
    is_too_short = matched < _LEAST_SHARE * len(items)
    is_foreign = matched < _USUAL_SHARE * min(len(items), len(keys))
    if not (is_too_short or is_foreign):
        return
    told += f" in its column {key_name!r}."
    matches = {name: len(items & cells) for name, cells in other_columns().items()}
    best = max(matches, key=matches.__getitem__, default="")
    if matches.get(best, 0) > matched:
        raise InputError(
            f"{told} That seems the wrong key column, as {best!r} matches {matches[best]:,}. The "
            "key is the column that is named as --item, or else the first. Rename that one."
        )
    unmatched = keys - items
    example = f", and the table has {min(unmatched)!r}" if unmatched else ""
    raise InputError(
        f"{told} The input has {min(items - keys)!r}{example}. Check that the table belongs to "
        "these sales, and that its key column is named as --item. Give each item a row, whose "
        "other cells may be empty."
    )


def _slip(lacking: set[str], unsold: set[str]) -> str | None:
    """Even one such item would escape its group, though the table means it to have one."""
    for plain, cause in _SLIPS:
        key_of = {plain(key): key for key in sorted(unsold)}
        alike = [item for item in lacking if plain(item) in key_of]
        if alike:
            item = min(alike)
            return (
                f"It spells {len(alike):,} in another way, such as {item!r} as "
                f"{key_of[plain(item)]!r}. {cause}"
            )
    return None
