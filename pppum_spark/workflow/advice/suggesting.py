"""Checks the obvious views on a release. It only informs, so nothing here may stop a job."""

from dataclasses import replace

import numpy as np

from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.parsing.ordering import MOMENTS
from pppum_spark.core.views.check import check
from pppum_spark.core.views.view import View
from pppum_spark.errors import root_cause
from pppum_spark.report import suggested_views as described
from pppum_spark.report.document import Report
from pppum_spark.report.text import counted
from pppum_spark.settings import views
from pppum_spark.settings.groups import Tag
from pppum_spark.spark.extract import in_memory
from pppum_spark.spark.reading.lines import order_kinds
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.workflow.advice import columns, entries
from pppum_spark.workflow.advice.columns import Found, Grouping
from pppum_spark.workflow.choose_views import groups_holding, in_groups, view_of
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.stages import MinedSource


def suggest(job: Job, facts: MinedSource, release: Dataset) -> Report:
    """What the report's audit says of the views that the job lacks."""
    if release.index.lines > job.limits.driver_cells:
        return described.skipped("the release does not fit --max-driver-cells")
    if not (_have_columns(facts.data, release) or job.settings.products):
        return described.skipped("the format has no columns")
    if not (release.index.lines and (facts.secrets.listed or facts.secrets.items)):
        return described.skipped("there is no line, or the job itself has no secret")
    with job.progress("suggest") as remarks:
        try:
            found = _checked(job, facts, release)
        except Exception as error:  # Whatever went wrong, the release is as good as it was.
            return described.skipped(root_cause(error))
        showing = sum(bool(view["secrets"]) for view in found["checked"])
        remarks.append(f"secrets show in {showing} of {counted(len(found['checked']), 'view')}")
    return found


def _have_columns(source: Dataset, release: Dataset) -> bool:
    return isinstance(source, TableData) and isinstance(release, TableData)


def _checked(job: Job, facts: MinedSource, release: Dataset) -> Report:
    source, settings, own = facts.data, job.settings, Found([], [], [])
    if isinstance(source, TableData) and isinstance(release, TableData):
        secret = vocabulary([*facts.secrets.widened(facts.phuis.itemsets), (*facts.secrets.items,)])
        own = columns.of_release(job, source, release, secret)
        release = _tagged(release, own)
    table = in_memory(release.index, job.limits, facts.items)[0]
    listed = columns.of_products(job, source, table.names)

    wanted: list[tuple[entries.Entry, Grouping | None]] = []
    if (days := _days(table)) and (
        quarters := entries.quarters(settings, job.views, days, table.transactions)
    ):
        wanted.append((quarters, None))
    wanted += [(entries.slices(settings, c, facts.phuis.extent), None) for c in own.slicing]
    wanted += [({"item": x.column}, x) for x in (*own.groupings, *listed.groupings)]

    checked, left_out = [], own.left_out + listed.left_out
    for entry, grouping in wanted:
        if view := _view(job, facts, entry, grouping):
            found = check(table, view)
            checked.append(described.describe(entry, found, source.item_names))
        else:
            left_out.append(entry["item"])
    return described.checked(checked, left_out)


def _days(table: InMemory) -> int:
    """From the first transaction through the last. It is 0 without a time column."""
    if table.hour is None or not len(table.hour):
        return 0
    return int(np.ptp(table.hour // 24)) + 1


def _tagged(release: TableData, found: Found) -> TableData:
    """Read once more, if the views need columns or times that its index lacks."""
    tags = [Tag((name.strip(),)) for name in found.slicing]
    tags += [Tag((own.column.strip(),), is_item=True) for own in found.groupings]
    has_times = next(iter(order_kinds(release.table, release.reading)), None) in MOMENTS
    if not tags and has_times == release.reading.needs_hours:
        return release
    options = replace(release.options, tags=tuple(dict.fromkeys([*release.options.tags, *tags])))
    reading = replace(release.reading, needs_hours=has_times)
    return replace(release, options=options, reading=reading, sources_cuts=release.cuts)


def _view(
    job: Job, facts: MinedSource, entry: entries.Entry, grouping: Grouping | None
) -> View | None:
    """As the job would read the entry. None if it would stop at a secret item without a group."""
    wanted = views.view_of(job.settings, entry)
    view = view_of(job, facts.data, wanted._replace(own={}), None, facts.secrets, facts.phuis)
    if not (grouping and wanted.item):
        return view
    groups, secrets = grouping.groups, view.secrets.listed
    lacks_one = any(item not in groups for item in vocabulary(secrets))
    if lacks_one and not job.secret_options.allows_unknown_items:
        return None
    rolled = [x for x in dict.fromkeys(in_groups(secrets, groups)) if x[1:]]
    items = groups_holding(view.secrets.items, groups)
    return view._replace(
        secrets=replace(view.secrets, listed=rolled, items=items),
        item=wanted.item.key,
        groups=None if grouping.is_released else {item: own[0] for item, own in groups.items()},
    )
