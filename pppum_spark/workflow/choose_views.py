"""Settles each view's secrets: its own, or the job's in the view's items."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product

import pyarrow as pa
from pyspark.sql import functions as F

from pppum_spark.core.columns.spellings import other_spellings, reads_alike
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

Groups = Mapping[str, list[str]]  # Each item's groups. In the sales, an item may have several.


def views_of(
    job: Job, source: Dataset, secrets: Secrets, phuis: Patterns, is_partial: bool
) -> list[View]:
    """`is_partial` says that earlier deliveries have checked the lists, on rows not at hand."""
    views = [
        view_of(job, source, wanted, view_list, secrets, phuis, is_partial)
        for wanted, view_list in zip(job.views, job.view_lists)
    ]
    if job.as_requested.views and not _names_a_secret(job):
        raise InputError("No secret is named. Give --sensitive, or `sensitive` in a view.")
    if not job.settings.window:  # A delivery has only some of the windows at hand.
        views = unlisted.listed(source.index, views, job.limits)
    if job.method.draws_depths:
        views = [
            view if _is_added(wanted) else _with_depths(view, phuis, secrets)
            for wanted, view in zip(job.views, views)
        ]
    return views


def _is_added(view: ViewSettings) -> bool:
    """Whether the default job has added it."""
    return view.is_chosen or view.hides_supersets


def _with_depths(view: View, phuis: Patterns, secrets: Secrets) -> View:
    return view._replace(depths=depths(view.secrets.listed, phuis, secrets))


def _names_a_secret(job: Job) -> bool:
    has_view_list = any(view_list is not None for view_list in job.view_lists)
    has_share = job.secret_options.share is not None
    return bool(has_view_list or has_share or job.sensitive_lists or job.lists.items)


def view_of(
    job: Job,
    source: Dataset,
    wanted: ViewSettings,
    view_list: list[Itemset] | None,
    secrets: Secrets,
    phuis: Patterns,
    is_partial: bool = False,
) -> View:
    """`secrets` are the job's. The view's `sensitive` list, if it has one, replaces theirs."""
    if view_list == [] and job.gates.min_secrets != 0:
        raise InputError(
            f"The sensitive list of the view {wanted.name!r} is empty. Check that file."
        )
    settings = wanted.settings
    options = split.secret_options(settings)
    allows_unknown = options.allows_unknown_items or is_partial
    options = replace(options, allows_unknown_items=allows_unknown)

    listed = secrets.listed if job.settings.window else secrets.widened(phuis.itemsets)
    items = secrets.items
    if _is_added(wanted):
        allows_unknown = True  # No message should be about a view that the user never wrote.
        listed = [secret for secret in secrets.listed if secret not in secrets.by_chance]
        items = frozenset()
    group_in_products = None
    if wanted.item:
        groups = _groups_in_sales(source, wanted)
        if groups is None:
            group_in_products = _groups_in_products(job, wanted)
            groups = {item: [group] for item, group in group_in_products.items()}
        if view_list is None:
            listed = _job_secrets_in_groups(listed, items, groups, wanted, allows_unknown)
        else:
            _check_grouped(sorted(items), groups, wanted.name, allows_unknown)
            listed = _checked_list_of_groups(source, view_list, groups, allows_unknown)
        items = groups_holding(items, groups)
        _warn_of_respelled_groups([*vocabulary(listed), *items], groups)
    elif view_list is not None:
        lists, *_ = checked_lists(source, UserLists(view_list, [], []), options, job.limits)
        listed = lists.sensitive

    view_secrets = Secrets(
        list(dict.fromkeys(map(tuple, listed))),
        split.thresholds_of(settings),
        margin=options.margin,
        by_utility=options.by_utility,
        with_supersets=wanted.hides_supersets if _is_added(wanted) else secrets.with_supersets,
        items=items,
        key=secrets.key,
        max_lift=options.max_lift,
        by_chance=secrets.by_chance if options.by_lift and not wanted.item else frozenset(),
    )
    return View(
        view_secrets,
        window=settings.window or 0,
        unit=split.unit_of(settings),
        name=wanted.name,
        per=wanted.per.key if wanted.per else None,
        filter=wanted.filter.key if wanted.filter else None,
        item=wanted.item.key if wanted.item else None,
        groups=group_in_products,
        keeps_emptied=job.reading.keep_emptied,
        floor=secrets.lift_floor if wanted.is_chosen else None,
    )


def _warn_of_respelled_groups(of_secrets: list[str], groups: Groups) -> None:
    """A recipient who tidies the names would see more of a secret than the view does."""
    known = pa.array(sorted(groups_holding(groups.keys(), groups)), pa.string())
    for group, other in other_spellings(of_secrets, known):
        if reads_alike(group, other):
            told = "so the view counts them apart. If they mean the same, spell them alike."
            discreet = f"A secret's category is also spelled in another way, {told}"
            message = "The category %r is also spelled %r, %s"
            log.warning(message, group, other, told, extra={"discreet": discreet})


def _groups_in_sales(source: Dataset, wanted: ViewSettings) -> Groups | None:
    """None if the sales lack the view's column."""
    name = wanted.own["item"]
    if not isinstance(source, TableData) or not source.table.find(name):
        return None
    table = source.table
    group_column = table.resolve({"view": [name]})["view"][0]
    pairs = table.rows.select(
        item_text(table, source.reading.roles.item).alias("item"),
        item_text(table, group_column).alias("group"),
    )
    groups: dict[str, list[str]] = {}
    for item, group in sorted(pairs.where(F.col("group") != "").distinct().collect(), key=str):
        groups.setdefault(item, []).append(group)
    return groups


def _groups_in_products(job: Job, wanted: ViewSettings) -> dict[str, str]:
    name = wanted.own["item"]
    if not job.products:
        raise InputError(
            f"The view {wanted.name!r} needs the column {name!r}, which the release lacks. Name a "
            "table that has it for each item in --products."
        )
    return job.products.table.groups(name)


def in_groups(listed: list[Itemset], groups: Groups) -> list[Itemset]:
    """Each secret with groups in the place of its items. An item without a group drops it."""
    return [
        itemset_of(choice)
        for secret in listed
        for choice in product(*(groups.get(item, ()) for item in secret))
    ]


def groups_holding(items: Iterable[str], groups: Groups) -> frozenset[str]:
    return frozenset(group for item in items for group in groups.get(item, ()))


def _checked_list_of_groups(
    source: Dataset, view_list: list[Itemset], groups: Groups, allows_unknown: bool
) -> list[Itemset]:
    """A secret with a group that was never sold would pass as hidden."""
    known_groups = set(groups_holding(groups.keys(), groups))
    listed = UserLists(view_list, [], []).literally(known_groups).reread(known_groups).sensitive
    sold_items = [item for (item,) in items_of(source.index).collect()]
    sold_groups = groups_holding(sold_items, groups)
    never_sold = [group for group in vocabulary(listed) if group not in sold_groups]
    check_items_occur(never_sold, allows_unknown, lambda: sorted(sold_groups))
    return listed


def _check_grouped(items: list[str], groups: Groups, view_name: str, allows_unknown: bool) -> None:
    ungrouped = [item for item in items if item not in groups]
    if ungrouped and not allows_unknown:
        problem = f"sensitive items belong to no group of the view {view_name!r}"
        raise ListError(
            f"These {problem}: {', '.join(map(repr, ungrouped[:10]))}. Add them to --products.",
            f"{len(ungrouped)} {problem}.",
        )


def _job_secrets_in_groups(
    listed: list[Itemset],
    sensitive_items: frozenset[str],
    groups: Groups,
    view: ViewSettings,
    allows_unknown: bool,
) -> list[Itemset]:
    """Those that span several groups."""
    single_items = [(item,) for item in sorted(sensitive_items)]
    listed = list(dict.fromkeys([*listed, *single_items]))
    _check_grouped(vocabulary(listed), groups, view.name, allows_unknown)
    grouped = in_groups(listed, groups)
    spanning = [secret for secret in grouped if len(secret) > 1]
    left_out = len(grouped) - len(spanning)
    if left_out and not view.is_chosen:
        log.warning(
            "%d secrets fall into one group of the view %r, which leaves them out.",
            left_out,
            view.name,
        )
    return spanning
