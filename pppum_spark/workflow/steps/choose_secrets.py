"""What the settings ask of a release: which itemsets must go, and how to weigh the damage."""

from dataclasses import replace

from pppum_spark.core.hiding.plan import PlanInputs
from pppum_spark.core.hiding.secrets import Secrets, drawn
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.settings import option_parsers
from pppum_spark.settings.options import Settings, calendar_of, gates_of, thresholds_of
from pppum_spark.storage.readers.match_items import UserLists


def secrets_of(settings: Settings, lists: UserLists, phuis: Patterns, key: bytes) -> Secrets:
    """The listed itemsets, and the PHUIs that the rules choose. `key` seeds the draw."""
    secrets = Secrets(
        lists.sensitive,
        thresholds_of(settings),
        margin=option_parsers.share(settings.margin or 0),
        by_utility=settings.hide_by == "utility",
        with_supersets=settings.hide_supersets,
        items=frozenset(lists.items),
    )
    chosen = secrets.holding_an_item(phuis.itemsets)
    share = option_parsers.share(settings.sensitive_share or 0)
    chosen += drawn(phuis.without(lists.protected).itemsets, share, key) if share else []
    return replace(secrets, listed=list(dict.fromkeys(lists.sensitive + chosen)))


def brief_of(settings: Settings, near_phuis: Patterns, protected: list[Itemset]) -> PlanInputs:
    return PlanInputs(
        near_phuis,
        thresholds_of(settings),
        frozenset(protected),
        ranks_close_up=settings.emptied == "drop" and not calendar_of(settings),
        effort=float(option_parsers.exact(settings.effort)),
        min_dus=gates_of(settings).min_dus,
    )
