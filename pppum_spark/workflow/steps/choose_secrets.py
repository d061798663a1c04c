"""Step 3: settle which itemsets must go, and how to weigh the damage."""

import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from pppum_spark.core.evaluation.findings import View
from pppum_spark.core.hiding.plan import PlanInputs
from pppum_spark.core.hiding.secrets import (
    Secrets,
    drawn,
    key_of,
)
from pppum_spark.core.mining.itemsets import Itemset, vocabulary, with_single_items
from pppum_spark.core.mining.lift import measured_lifts
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.patterns import Minable, Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.settings.groups import PlanOptions, SecretOptions
from pppum_spark.spark.mining.count import count_itemsets, item_names, spellings_of
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset
from pppum_spark.storage.lists.match_items import (
    UserLists,
    absent_items,
    check_items_occur,
    warn_of_spellings,
    warn_of_typos,
)

log = logging.getLogger("pppum")

_ORDINARY_LIFTS = 2000


class SourceFacts(NamedTuple):
    """What a job has learnt of its source before it edits or judges anything."""

    source: Dataset
    phuis: Patterns
    plan_inputs: PlanInputs
    secrets: Secrets
    counted: Patterns  # The listed secrets and their items, measured on the source.
    spellings: dict[str, list[str]]  # Other spellings of the secrets' items.
    found_items: dict[str, str | None]  # The secrets' items that the data has, with their names.
    views: Sequence[View] = ()  # Beside the job's own reading.

    @property
    def named_views(self) -> list[View]:
        """All but the job's own windows."""
        return [view for view in self.views if view.name]

    @property
    def items(self) -> list[str]:
        """Those that a plan must be able to name, though the table may have lost them."""
        of_views = (x for view in self.views if not view.has_groups for x in view.secrets.listed)
        return vocabulary([*self.secrets.listed, *of_views, *self.plan_inputs.near_phuis.itemsets])

    @property
    def knows_all_items(self) -> bool:
        return self.found_items.keys() >= set(vocabulary(self.secrets.listed))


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
    index, names = source.index, source.item_names
    known = cache(lambda: [*item_names(index, limits.itemsets), *names.values(), *seen])

    def measured(lists: UserLists) -> Patterns:
        also = [(item,) for item in vocabulary(lists.protected + written.literals)]
        return count_itemsets(index, lists.itemsets_to_count + also)

    def lacking(items: Iterable[str]) -> list[str]:
        return absent_items(counted.pick([(item,) for item in items if item not in seen]))

    lists = written.by_code(names)
    counted = measured(lists)
    present = {p.items[0] for p in counted if len(p.items) == 1 and p.support}
    read = written.literally({*present, *names.values(), *seen})
    if lacking(vocabulary(lists.itemsets_to_count + lists.protected)):
        read = read.reread(set(known()))
    if read != written:
        lists = read.by_code(names)
        counted = measured(lists)
    own = counted.pick(list(dict.fromkeys(lists.itemsets_to_count)))
    check_items_occur(lacking(vocabulary(own.itemsets)), options.allows_unknown_items, known)
    if typos := lacking(vocabulary(lists.protected)):
        warn_of_typos(typos, known())
    apart = sum(not pattern.support for pattern in own)
    if apart and not seen and not absent_items(own):
        log.warning("%s secrets never occur whole in a transaction. Check --transaction.", apart)
    return lists, own


def checked_spellings(source: Dataset, lists: UserLists) -> dict[str, list[str]]:
    """The other spellings of the secrets' items. It warns if there are any."""
    items = vocabulary(lists.itemsets_to_count)
    spellings = spellings_of(source.index, items) if items else {}
    if spellings:
        warn_of_spellings(spellings)
    return spellings


def secrets_of(
    options: SecretOptions, thresholds: Thresholds, lists: UserLists, phuis: Patterns, key: bytes
) -> Secrets:
    """The listed itemsets, and the PHUIs that the rules choose. `key` seeds the draw."""
    secrets = Secrets(
        lists.sensitive,
        thresholds,
        margin=options.margin,
        by_utility=options.by_utility,
        with_supersets=options.with_supersets,
        items=frozenset(lists.items),
        max_lift=options.max_lift,
    )
    chosen = secrets.holding_an_item(phuis.itemsets)
    if options.share:
        chosen += drawn(phuis.without(lists.protected).itemsets, options.share, key)
    return replace(secrets, listed=list(dict.fromkeys(lists.sensitive + chosen)))


def keyed_secrets(
    index: OrderedTransactions,
    options: SecretOptions,
    thresholds: Thresholds,
    lists: UserLists,
    counted: Patterns,
    phuis: Patterns,
    has_windows: bool = False,
) -> tuple[Secrets, Patterns]:
    """The secrets with the key for their random draws, and their measures on the source."""
    key = key_of(options.seed, phuis) if options.share else b""
    secrets = secrets_of(options, thresholds, lists, phuis, key)
    if has_windows:  # Each has other patterns, while the list must stay from night to night.
        singles: list[Itemset] = [(item,) for item in lists.items]
        secrets = replace(secrets, listed=list(dict.fromkeys(lists.sensitive + singles)))
    if secrets.listed != lists.sensitive:
        counted = count_itemsets(index, with_single_items(secrets.listed))
    return secrets.keyed(options.seed, counted), counted


def plan_inputs(
    options: PlanOptions,
    source: Minable,
    secrets: Secrets,
    near_phuis: Patterns,
    protected: list[Itemset],
) -> PlanInputs:
    phuis = near_phuis.within(secrets.thresholds).itemsets
    secrets = replace(secrets, listed=secrets.widened(phuis))
    ordinary = [itemset for itemset in phuis if itemset[1:]][:_ORDINARY_LIFTS]
    lifts = measured_lifts(source, secrets.listed + ordinary) if secrets.max_lift else {}
    return PlanInputs(
        near_phuis,
        secrets.thresholds,
        tuple(protected),
        options.ranks_close_up,
        options.effort,
        options.min_dus,
        secrets.key,
    ).limited(secrets, lifts)
