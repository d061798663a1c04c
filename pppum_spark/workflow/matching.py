"""Matches the lists that a user wrote with the items that a table has."""

import logging
from collections.abc import Collection, Iterable
from functools import cache

from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.settings.groups import SecretOptions
from pppum_spark.spark.mining.count import count_itemsets, item_names
from pppum_spark.storage.datasets import Dataset
from pppum_spark.storage.lists.match_items import (
    UserLists,
    absent_items,
    check_items_occur,
    warn_of_typos,
)

log = logging.getLogger("pppum")


def checked_lists(
    source: Dataset,
    written: UserLists,
    options: SecretOptions,
    limits: Limits,
    seen: Collection[str] = (),
) -> tuple[UserLists, Patterns]:
    """The lists in the source's own codes, and the measures of the secrets and their items.

    The items in `seen` count as present, though these rows may lack them.
    """
    names = source.item_names

    @cache
    def known_items() -> list[str]:
        return [*item_names(source.index, limits.itemsets), *names.values(), *seen]

    def measured(lists: UserLists) -> Patterns:
        singles = [(item,) for item in vocabulary(lists.protected + written.literals)]
        return count_itemsets(source.index, lists.itemsets_to_count + singles)

    def lacking(itemsets: Iterable[Itemset]) -> list[str]:
        unseen = [(item,) for item in vocabulary(itemsets) if item not in seen]
        return absent_items(counted.pick(unseen))

    lists = written.by_code(names)
    counted = measured(lists)
    # A line of a list can be read in several ways, and only the table's items tell which is meant.
    present = {x.items[0] for x in counted if len(x.items) == 1 and x.support}
    as_meant = written.literally({*present, *names.values(), *seen})
    if lacking(lists.itemsets_to_count + lists.protected):
        as_meant = as_meant.reread(set(known_items()))
    if as_meant != written:
        lists = as_meant.by_code(names)
        counted = measured(lists)

    secrets = counted.pick(list(dict.fromkeys(lists.itemsets_to_count)))
    absent = lacking(secrets.itemsets)
    check_items_occur(absent, options.allows_unknown_items, known_items, lists.see_lines(absent))
    if typos := lacking(lists.protected):
        warn_of_typos(typos, known_items())
    apart = sum(not pattern.support for pattern in secrets)
    if apart and not seen and not absent_items(secrets):
        log.warning("%s secrets never occur whole in a transaction. Check --transaction.", apart)
    return lists, secrets
