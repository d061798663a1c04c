"""Settles each view's secrets: its own, or the job's in the view's items."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product

from pyspark.sql import functions as F

from pppum_spark.core.mining.itemsets import Itemset, itemset_of, vocabulary
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.model.depths import depths
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.core.views.view import View
from pppum_spark.errors import InputError, ListError
from pppum_spark.settings import split
from pppum_spark.settings.views import ViewSettings
from pppum_spark.spark.mining.count import items_of
from pppum_spark.spark.reading.lines import item_text
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.lists.match_items import UserLists, check_items_occur
from pppum_spark.workflow import unlisted
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.matching import checked_lists

log = logging.getLogger("pppum")


def views_of(
    job: Job, source: Dataset, secrets: Secrets, phuis: Patterns, is_partial: bool
) -> list[View]:
    """`is_partial` says that earlier deliveries have checked the lists, on rows not at hand."""
    views = [
        view_of(job, source, wanted, own, secrets, phuis, is_partial)
        for wanted, own in zip(job.views, job.view_lists)
    ]
    has_own = any(own is not None for own in job.view_lists)
    is_named = job.each_list["sensitive"] or job.lists.items or job.secret_options.share is not None
    if views and not (has_own or is_named):
        raise InputError("No secret is named. Give --sensitive, or `sensitive` in a view.")
    if not job.settings.window:  # A delivery has only some of the windows at hand.
        views = unlisted.listed(source.index, views, job.limits)
    if job.method.draws_depths:
        views = [x._replace(depths=depths(x.secrets.listed, phuis, secrets)) for x in views]
    return views


def view_of(
    job: Job,
    source: Dataset,
    wanted: ViewSettings,
    own: list[Itemset] | None,
    secrets: Secrets,
    phuis: Patterns,
    is_partial: bool = False,
) -> View:
    settings, options = wanted.settings, split.secret_options(wanted.settings)
    options = replace(options, allows_unknown_items=options.allows_unknown_items or is_partial)
    listed = secrets.listed if job.settings.window else secrets.widened(phuis.itemsets)
    items = secrets.items
    groups = None
    if own == [] and job.gates.min_secrets != 0:
        raise InputError(
            f"The sensitive list of the view {wanted.name!r} is empty. Check that file."
        )
    if wanted.item:
        groups, pairs = _groups(job, source, wanted)
        if own is None:
            listed = _rolled_up(listed, items, pairs, wanted.name, options.allows_unknown_items)
        else:
            _check_grouped(sorted(items), pairs, wanted.name, options.allows_unknown_items)
            listed = _of_groups(source, own, pairs, options.allows_unknown_items)
        items = groups_holding(items, pairs)
    elif own is not None:
        listed = checked_lists(source, UserLists(own, [], []), options, job.limits)[0].sensitive
    hidden = Secrets(
        list(dict.fromkeys(map(tuple, listed))),
        split.thresholds_of(settings),
        margin=options.margin,
        by_utility=options.by_utility,
        with_supersets=secrets.with_supersets,
        items=items,
        key=secrets.key,
        max_lift=options.max_lift,
    )
    return View(
        hidden,
        *(settings.window or 0, split.unit_of(settings), wanted.name),
        per=wanted.per.key if wanted.per else None,
        filter=wanted.filter.key if wanted.filter else None,
        item=wanted.item.key if wanted.item else None,
        groups=groups,
        keeps_emptied=job.reading.keep_emptied,
    )


def _groups(
    job: Job, source: Dataset, wanted: ViewSettings
) -> tuple[dict[str, str] | None, dict[str, list[str]]]:
    """Each item's group if --products tells it, and in any case each item's groups."""
    name = wanted.own["item"]
    if isinstance(source, TableData) and source.table.find(name):
        table = source.table
        columns = source.reading.roles.item, table.resolve({"view": [name]})["view"][0]
        cells = table.rows.select(*(item_text(table, column) for column in columns))
        pairs = cells.toDF("item", "group").where(F.col("group") != "").distinct().collect()
        found: dict[str, list[str]] = {}
        for item, group in sorted(pairs, key=str):
            found.setdefault(item, []).append(group)
        return None, found
    if not job.products:
        raise InputError(
            f"The view {wanted.name!r} needs the column {name!r}, which the release lacks. Name a "
            "table that has it for each item in --products."
        )
    groups = job.products[0].groups(name)
    return groups, {item: [group] for item, group in groups.items()}


def in_groups(listed: list[Itemset], groups: Mapping[str, list[str]]) -> list[Itemset]:
    """Each secret with groups in the place of its items. An item without a group drops it."""
    return [
        itemset_of(choice)
        for secret in listed
        for choice in product(*(groups.get(item, ()) for item in secret))
    ]


def groups_holding(items: Iterable[str], groups: Mapping[str, list[str]]) -> frozenset[str]:
    return frozenset(group for item in items for group in groups.get(item, ()))


def _of_groups(
    source: Dataset, written: list[Itemset], groups: Mapping[str, list[str]], allows_unknown: bool
) -> list[Itemset]:
    """A view's own secrets. One with a group that was never sold would pass as hidden."""
    known = set(groups_holding(groups, groups))
    listed = UserLists(written, [], []).literally(known).reread(known).sensitive
    sold = groups_holding((item for (item,) in items_of(source.index).collect()), groups)
    absent = [group for group in vocabulary(listed) if group not in sold]
    check_items_occur(absent, allows_unknown, lambda: sorted(sold))
    return listed


def _check_grouped(
    items: list[str], groups: Mapping[str, list[str]], name: str, allows_unknown: bool
) -> None:
    lacking = [item for item in items if item not in groups]
    if lacking and not allows_unknown:
        told = f"sensitive items belong to no group of the view {name!r}"
        raise ListError(
            f"These {told}: {', '.join(map(repr, lacking[:10]))}. Add them to --products.",
            f"{len(lacking)} {told}.",
        )


def _rolled_up(
    listed: list[Itemset],
    items: frozenset[str],
    groups: Mapping[str, list[str]],
    name: str,
    allows_unknown: bool,
) -> list[Itemset]:
    """`items` are the sensitive ones, each of which is a secret by itself too."""
    listed = list(dict.fromkeys([*listed, *((item,) for item in sorted(items))]))
    _check_grouped(vocabulary(listed), groups, name, allows_unknown)
    rolled = in_groups(listed, groups)
    if single := sum(len(secret) == 1 for secret in rolled):
        log.warning(
            "%d secrets fall into one group of the view %r, which leaves them out.", single, name
        )
    return [secret for secret in rolled if secret[1:]]
