"""Step 3: settle which itemsets must go, in which views, and how to weigh the damage."""

import hashlib
import logging
from dataclasses import replace
from fractions import Fraction

from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.mining.itemsets import Itemset, vocabulary, with_single_items
from pppum_spark.core.mining.lift import lifts, measured_lifts, with_sides
from pppum_spark.core.mining.patterns import Minable, Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.depths import depths, utility_floors
from pppum_spark.core.model.secrets import Secrets, drawn, key_of
from pppum_spark.core.views.view import View
from pppum_spark.report.secret_names import SecretNames
from pppum_spark.settings import split
from pppum_spark.settings.groups import PlanOptions, SecretOptions
from pppum_spark.spark.basket_checksum import seed_of
from pppum_spark.spark.mining.count import count_itemsets, spellings_of
from pppum_spark.spark.mining.mine import OnExecutors
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.lists.match_items import UserLists, absent_items, warn_of_spellings
from pppum_spark.workflow import safeguards
from pppum_spark.workflow.aliases import aliases_of, in_every_spelling, view_of_spellings
from pppum_spark.workflow.choose_views import views_of
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.matching import checked_lists
from pppum_spark.workflow.ordinary_lifts import OrdinaryLifts
from pppum_spark.workflow.stages import MatchedLists, MinedSource, SourceRows

log = logging.getLogger("pppum")
_ORDINARY_LIFTS = 2000


def match_lists(job: Job, rows: SourceRows, to_edit: bool = True) -> MatchedLists:
    """Checks the user's lists, and the table that they are meant for."""
    source = rows.unedited
    if to_edit:
        safeguards.check_editing(job, source)
    options = job.secret_options
    if not source.index.lines:
        options = safeguards.for_an_empty_table(job, source)
    has_secrets = job.lists.sensitive or job.lists.items or options.share is not None or job.views
    if has_secrets and isinstance(source, TableData):
        source.inspection.check(source.table)
    job.check_products(source)

    lists, counted = checked_lists(source, job.lists, options, job.limits, rows.earlier.items)
    absent = set(absent_items(counted)).difference(rows.earlier.items)
    items = vocabulary(lists.itemsets_to_count)
    found_items = {item: source.item_names.get(item) for item in items if item not in absent}
    spellings = spellings_of(source.index, items) if items else {}
    aliases = aliases_of(spellings) if job.policy else {}
    spellings = {
        item: unhidden
        for item, others in spellings.items()
        if (unhidden := [other for other in others if other not in aliases])
    }
    if spellings:
        warn_of_spellings(spellings, lists.see_lines(spellings))
    if job.settings.window:
        counted = count_itemsets(rows.latest.index, lists.itemsets_to_count)
    return MatchedLists(lists, counted, spellings, found_items, aliases)


def choose(
    job: Job, rows: SourceRows, matched: MatchedLists, patterns: Patterns, to_edit: bool = True
) -> MinedSource:
    """`patterns` are the source's PHUIs, and perhaps some itemsets that nearly are."""
    phuis = patterns.within(job.thresholds)
    secrets = of_the_job(job, matched.lists, phuis)
    secrets = replace(secrets, listed=in_every_spelling(secrets.listed, matched.aliases))
    if not (secrets.listed or secrets.items or any(job.view_lists) or job.only_shuffles):
        log.warning("The sensitive list is empty, so nothing is hidden.")
    counted = matched.counted
    if secrets.listed != matched.lists.sensitive:
        counted = count_itemsets(rows.latest.index, with_single_items(secrets.listed))
    key = rows.earlier.key or key_of(seed_of(job.secret_options.seed, rows.unedited.index), counted)
    if job.policy and job.policy.draw:
        key = hashlib.sha256(key + b"draw %d" % job.policy.draw).digest()
    shallow = job.policy.shallow_secrets if job.policy else ()
    secrets = replace(secrets, key=key, shallow=frozenset(map(tuple, shallow)))
    table = OnExecutors(rows.latest.index, job.limits)
    if job.policy or job.secret_options.by_lift:
        secrets = _above_the_floor(job, secrets, rows)
    if to_edit:
        safeguards.check_lines_count(job, rows.unedited, secrets, phuis)

    options = split.plan_options(job.settings)
    inputs = plan_inputs(options, table, secrets, patterns, matched.lists.protected)
    if job.policy:
        inputs = inputs._replace(cover=job.policy.cover, keeps_histories=job.policy.keeps_histories)
    has_deliveries = rows.context is not None or bool(rows.earlier.items)
    views = [
        _view_of_the_job(job, secrets, phuis, rows),
        *views_of(job, rows.unedited, secrets, phuis, has_deliveries),
    ]
    if matched.aliases:
        views.append(view_of_spellings(views[0], matched.aliases))
    names = SecretNames(matched.lists.lines, rows.latest.item_names, job.is_discreet)
    return MinedSource(
        rows.latest, phuis, inputs, views, counted, matched.spellings, matched.found_items, names
    )


def of_the_job(job: Job, lists: UserLists, phuis: Patterns) -> Secrets:
    options = job.secret_options
    key = key_of(options.seed, phuis) if options.share else b""
    secrets = secrets_of(options, job.thresholds, lists, phuis, key)
    if not job.settings.window:
        return secrets
    # Each window has other patterns, while the list must stay from night to night.
    singles: list[Itemset] = [(item,) for item in lists.items]
    return replace(secrets, listed=list(dict.fromkeys(lists.sensitive + singles)))


def _above_the_floor(job: Job, secrets: Secrets, rows: SourceRows) -> Secrets:
    """A secret that is made rarer than chance would have it gives itself away."""
    if job.policy:
        ordinary = OrdinaryLifts(job.policy.lift_floor, job.policy.max_lift)
    else:
        ordinary = OrdinaryLifts.of(rows.latest.index, job.limits)
    secrets = replace(secrets, lift_floor=Fraction(str(ordinary.floor)))
    floors = _utility_floors(job, secrets, rows)
    by_chance: set[Itemset] = set()
    if job.secret_options.by_lift:
        real_floors = floors
        if rows.shuffle and not job.settings.shuffle:  # The audit's remedy must exempt no secret.
            real_floors = _utility_floors(job, secrets, rows.shuffle.real)
        by_chance.update(secret for secret, share in real_floors.items() if share >= 1)
        by_chance.update(secret for secret in rows.earlier.by_chance if secret in secrets.listed)
    return replace(
        secrets,
        max_lift=secrets.max_lift or Fraction(ordinary.limit),
        bars_supersets=job.policy is not None,
        utility_floors=floors,
        by_chance=frozenset(by_chance),
    )


def _utility_floors(job: Job, secrets: Secrets, rows: SourceRows) -> dict[Itemset, Fraction]:
    table = OnExecutors(rows.latest.index, job.limits)
    several = secrets.of_several_items
    counted = table.measured(with_sides(several))
    lift_of = lifts(counted, several, table.transactions)
    return utility_floors(secrets, counted.pick(several), lift_of)


def _view_of_the_job(job: Job, secrets: Secrets, phuis: Patterns, rows: SourceRows) -> View:
    view = View(secrets, job.settings.window or 0, split.unit_of(job.settings))
    if view.window and job.policy and not secrets.thresholds.relative:
        view = view._replace(positions_before=_positions_before(rows))
    if not (view.window and job.method.draws_depths):
        return view
    of_earlier_nights = dict(zip(secrets.listed, rows.earlier.depths))
    return view._replace(depths=of_earlier_nights or depths(secrets.listed, phuis, secrets))


def _positions_before(rows: SourceRows) -> int:
    """Those of the release that come before the rows which this run has read."""
    first_bucket = rows.current.index.layout.first_bucket
    if first_bucket is None:
        return rows.delivery.earlier
    first_of_the_release = rows.earlier.first_bucket
    return 0 if first_of_the_release is None else max(0, first_bucket - first_of_the_release)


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


def plan_inputs(
    options: PlanOptions,
    source: Minable,
    secrets: Secrets,
    near_phuis: Patterns,
    protected: list[Itemset],
) -> PlanInputs:
    phuis = near_phuis.within(secrets.thresholds).itemsets
    secrets = replace(secrets, listed=secrets.widened(phuis))
    ordinary = [itemset for itemset in phuis if len(itemset) > 1][:_ORDINARY_LIFTS]
    lifts = measured_lifts(source, secrets.listed + ordinary) if secrets.max_lift else {}
    inputs = PlanInputs(
        near_phuis,
        secrets.thresholds,
        tuple(protected),
        options.ranks_close_up,
        options.effort,
        options.min_dus,
        secrets.key,
    )
    return inputs.limited(secrets, lifts)
