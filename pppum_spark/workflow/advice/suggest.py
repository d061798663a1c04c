"""Checks the obvious views on a release. It only informs, so nothing here may stop a job."""

from dataclasses import replace

from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.views.new_rows import Delivery
from pppum_spark.core.views.view import View
from pppum_spark.errors import root_cause
from pppum_spark.report import suggested_views
from pppum_spark.report.document import Report
from pppum_spark.report.text import counted
from pppum_spark.settings import views
from pppum_spark.settings.groups import Tag
from pppum_spark.spark.mining.count import item_names
from pppum_spark.spark.view_checks import findings_in
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.workflow import obvious_views
from pppum_spark.workflow.advice.groupings import tag_of, with_tags
from pppum_spark.workflow.advice.pools import BasketCounts
from pppum_spark.workflow.advice.shortlist import ItemGroups, Shortlist
from pppum_spark.workflow.choose_views import groups_holding, in_groups, view_of
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.obvious_views import Entry
from pppum_spark.workflow.stages import MinedSource


def suggest(job: Job, source: MinedSource, release: Dataset) -> Report:
    """What the report's audit says of the views that the job lacks."""
    have_columns = isinstance(source.data, TableData) and isinstance(release, TableData)
    if not (have_columns or job.given_products):
        return suggested_views.skipped("the format has no columns")
    if not (release.index.lines and (source.secrets.listed or source.secrets.items)):
        return suggested_views.skipped("there is no line, or the job itself has no secret")
    with job.progress("suggest") as remarks:
        try:
            section = _check_obvious_views(job, source, release)
        except Exception as error:  # Whatever went wrong, the release is as good as it was.
            return suggested_views.skipped(root_cause(error))
        showing = sum(bool(view["secrets"]) for view in section["checked"])
        remarks.append(f"secrets show in {showing} of {counted(len(section['checked']), 'view')}")
    return section


def _check_obvious_views(job: Job, source: MinedSource, release: Dataset) -> Report:
    shortlist = Shortlist(job)
    if isinstance(source.data, TableData) and isinstance(release, TableData):
        secrets = source.secrets.widened(source.phuis.itemsets)
        secret_items = vocabulary([*secrets, tuple(source.secrets.items)])
        shortlist.add_release(source.data, release, secret_items)
        release = _with_view_columns(release, shortlist)
    index = release.index
    if job.given_products:
        shortlist.add_products(
            source.data, [*source.items, *item_names(index, job.limits.itemsets)]
        )

    to_check = []
    days = job.policy.days if job.policy else _days(release)
    if entry := obvious_views.quarters(job.settings, job.views, days, index.transactions):
        to_check.append((entry, _view(job, source, entry)))
    for column in shortlist.slicing:
        extent = source.phuis.extent
        entry = obvious_views.slices(job.settings, column, extent.amount(extent.total))
        to_check.append((entry, _view(job, source, entry)))
    for grouping in shortlist.groupings:
        entry = obvious_views.categories(grouping.column)
        if view := _view_of_groups(job, source, entry, grouping):
            to_check.append((entry, view))
        else:
            shortlist.left_out.append(grouping.column)

    findings = findings_in(index, [x for _, x in to_check], source.items, job.limits, Delivery())
    checked = [
        suggested_views.describe(entry, of_view, source.data.item_names)
        for (entry, _), of_view in zip(to_check, findings)
    ]
    return suggested_views.checked(checked, shortlist.left_out)


def _days(release: Dataset) -> int:
    return BasketCounts.of(release, None).days if isinstance(release, TableData) else 0


def _with_view_columns(release: TableData, shortlist: Shortlist) -> TableData:
    tags = [tag_of(column) for column in shortlist.slicing]
    tags += [Tag((grouping.column.strip(),), is_item=True) for grouping in shortlist.groupings]
    return with_tags(release, tags)


def _view(job: Job, source: MinedSource, entry: Entry) -> View:
    """As the job would read the entry, but with the job's items in the place of any groups."""
    ungrouped = views.view_of(job.settings, entry)._replace(
        own={}, is_chosen=job.policy is not None
    )
    return view_of(job, source.data, ungrouped, None, source.secrets, source.phuis)


def _view_of_groups(
    job: Job, source: MinedSource, entry: Entry, grouping: ItemGroups
) -> View | None:
    """None if the job would stop at this entry, since a secret's item has no group."""
    view = _view(job, source, entry)
    item_tag = views.view_of(job.settings, entry).item
    if item_tag is None:  # The column has the name of the job's item column.
        return view
    groups = grouping.groups
    lacks_a_group = any(item not in groups for item in vocabulary(view.secrets.listed))
    if lacks_a_group and not job.secret_options.allows_unknown_items:
        return None
    grouped_secrets = dict.fromkeys(in_groups(view.secrets.listed, groups))
    secrets = replace(
        view.secrets,
        listed=[secret for secret in grouped_secrets if len(secret) > 1],
        items=groups_holding(view.secrets.items, groups),
    )
    group_of_item = None if grouping.is_released else {item: groups[item][0] for item in groups}
    return view._replace(secrets=secrets, item=item_tag.key, groups=group_of_item)
