"""The default job counts an item's other spellings as that item. Their cells stay as written."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, islice, product

from pppum_spark.core.columns.spellings import reads_alike
from pppum_spark.core.mining.itemsets import Itemset, itemset_of
from pppum_spark.core.views.view import View

_MOST_VARIANTS = 200  # Of one secret. The view of the tidied spellings covers any others.


def aliases_of(spellings: Mapping[str, list[str]]) -> dict[str, str]:
    """Each spelling with its item. If the secrets spell one item in two ways, the first counts."""
    aliases: dict[str, str] = {}
    for item, others in sorted(spellings.items()):
        alike = [other for other in others if reads_alike(item, other)]
        if alike and item not in aliases:
            aliases |= dict.fromkeys([item, *alike], item)
    return aliases


def in_every_spelling(listed: list[Itemset], aliases: Mapping[str, str]) -> list[Itemset]:
    """The secrets, and then their variants."""

    def spellings(item: str) -> list[str]:
        return [other for other in aliases if aliases[other] == aliases.get(item)] or [item]

    def variants(secret: Itemset) -> list[Itemset]:
        each = map(itemset_of, islice(product(*map(spellings, secret)), _MOST_VARIANTS))
        return [variant for variant in each if len(variant) == len(secret)]

    return list(dict.fromkeys(chain(listed, *map(variants, listed))))


def view_of_spellings(own: View, aliases: Mapping[str, str]) -> View:
    """The job's own view, as a recipient has it who tidies the items' spellings."""

    def tidied(secret: Itemset) -> Itemset:
        return itemset_of(aliases.get(item, item) for item in secret)

    secrets = own.secrets
    respelt = [secret for secret in secrets.listed if not aliases.keys().isdisjoint(secret)]
    listed = [tidied(secret) for secret in respelt if len(tidied(secret)) == len(secret)]
    of_tidied = replace(
        secrets,
        listed=list(dict.fromkeys(listed)),
        items=frozenset(aliases[item] for item in secrets.items if item in aliases),
        by_chance=frozenset(map(tidied, secrets.by_chance)),
    )
    return own._replace(
        secrets=of_tidied,
        name="spellings",
        item="spellings",
        groups=aliases,
        keeps_ungrouped=True,
        depths={},
    )
