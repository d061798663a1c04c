"""Finds the slices and windows of a view in which a secret can be mined."""

from collections.abc import Iterator

import numpy as np

from pppum_spark.core.data.jit import Floats
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.in_memory import REST, InMemory
from pppum_spark.core.views import unlisted
from pppum_spark.core.views.exposure import exposures
from pppum_spark.core.views.findings import Findings, Progression, SecretInView
from pppum_spark.core.views.levels import Levels, bin_edges
from pppum_spark.core.views.lift import RuleOccurrences
from pppum_spark.core.views.new_rows import NewRows
from pppum_spark.core.views.occurrences import SecretOccurrences, Tally
from pppum_spark.core.views.sliced_table import SlicedTable, as_viewed, groups_of
from pppum_spark.core.views.view import View
from pppum_spark.core.views.windows import Windows, windows_in


def check(
    table: InMemory, view: View, new_rows: NewRows | None = None, first_bucket: int | None = None
) -> Findings:
    """It skips the windows that earlier runs have checked.

    `first_bucket` is that of the table's first position, if its positions follow the calendar.
    """
    new_rows = new_rows or NewRows.all_of(table)
    if view.is_the_job:
        positions_before = new_rows.earlier if first_bucket is None else first_bucket - 1
        return _of_the_job(SlicedTable.unsliced(table, positions_before), view, new_rows)

    sliced = as_viewed(table, view)
    secrets = _in_due_ranges(sliced, view, new_rows)
    if further := unlisted.minable(table, view, new_rows):
        of_further = unlisted.listing_only(view, further)
        secrets += _in_due_ranges(as_viewed(table, of_further), of_further, new_rows)
        view = unlisted.listing_also(view, further)
    return Findings(view, len(sliced.slices), secrets, len(ungrouped_items(table, view)))


def _in_due_ranges(sliced: SlicedTable, view: View, new_rows: NewRows) -> list[SecretInView]:
    occurrences = SecretOccurrences.of(sliced.table, view.secrets.listed)
    ranges = sliced.due(view, new_rows)
    return [secret for secret, _ in _measured(sliced, view, occurrences, ranges, new_rows)]


def _measured(
    sliced: SlicedTable,
    view: View,
    occurrences: SecretOccurrences,
    ranges: Windows,
    new_rows: NewRows,
) -> Iterator[tuple[SecretInView, Floats]]:
    """Each secret's findings, and its level in every range."""
    secrets = view.secrets
    needs_lifts = secrets.max_lift or view.floor is not None
    rules = RuleOccurrences.of(sliced.table, secrets.listed) if needs_lifts else None
    slice_of_range = sliced.slice_at(ranges.through)
    origin = sliced.origin[slice_of_range]
    named = Windows(ranges.after - origin, ranges.through - origin)
    is_new = new_rows.is_new[sliced.row]

    each = exposures(occurrences, ranges, secrets.bar, secrets.thresholds, is_new)
    for secret, exposure in zip(secrets.listed, each):
        is_minable = exposure.exposed & (secret not in secrets.by_chance)
        if rules and view.floor is not None:
            is_minable &= rules.excess(secret, ranges, view.floor) > 0
        is_exposed = is_minable
        if rules and secrets.max_lift and len(secret) > 1:
            is_exposed = is_exposed | (rules.excess(secret, ranges, secrets.max_lift) > 0)
        if view.floor is not None:  # Nobody asked for it, so what was sent must not stop a job.
            is_exposed = is_exposed & exposure.by_new_rows
        worst = np.lexsort((exposure.level, is_exposed))[-1]
        exposed_slice = np.where(is_exposed, slice_of_range, -1)
        begins_a_run = is_exposed & (np.diff(exposed_slice, prepend=-1) != 0)
        findings = SecretInView(
            secret,
            exposed=int(begins_a_run.sum()),
            is_fixable=bool((is_exposed & exposure.by_new_rows).any()),
            level=float(exposure.level[worst]),
            by_lift=bool(is_exposed[worst] and not is_minable[worst]),
            slice=sliced.slices[slice_of_range[worst]] if view.per else None,
            end=int(named.through[worst]) if view.window else None,
            exposed_ends=named.runs(is_exposed) if view.is_the_job else (),
        )
        yield findings, exposure.level


def _of_the_job(sliced: SlicedTable, view: View, new_rows: NewRows) -> Findings:
    """The job's windows are also charted, and its min-utility may bind the whole release."""
    occurrences = SecretOccurrences.of(sliced.table, view.secrets.listed)
    origin = int(sliced.origin.sum())
    windows = sliced.due(view, new_rows)
    windows = windows.split(occurrences.position, bin_edges(windows.through - origin) + origin)
    ends = windows.through - origin

    secrets = []
    levels = Levels.of(ends, [])
    for secret, by_window in _measured(sliced, view, occurrences, windows, new_rows):
        secrets.append(secret)
        levels.by_secret.extend(Levels.of(ends, [by_window]).by_secret)
    if not secrets:
        levels.by_secret.extend([] for _ in view.secrets.listed)

    all_rows = np.ones_like(new_rows.is_new)
    tally = new_rows.past(occurrences).tally.plus(occurrences.tally(all_rows))
    if view.secrets.bar.relative or view.positions_before is not None:
        secrets = list(_with_whole_release(secrets, view, occurrences, new_rows, tally))
    progression = Progression(windows.total, levels, tally)
    return Findings(view, len(sliced.slices), secrets, progression=progression)


def _with_whole_release(
    secrets: list[SecretInView],
    view: View,
    occurrences: SecretOccurrences,
    new_rows: NewRows,
    tally: Tally,
) -> Iterator[SecretInView]:
    bar = view.secrets.bar
    if view.positions_before is not None:
        length = view.positions_before + occurrences.span
        bar = Thresholds(bar.min_utility * windows_in(length, view.window))
    whole = exposures(occurrences, Windows.whole(occurrences.span), bar, bar, new_rows.is_new)
    for secret, is_reached, exposure in zip(secrets, tally.reaches(bar), whole):
        # The periods of the past are not at hand, so there the utility alone decides.
        is_exposed = is_reached if new_rows.earlier else bool(exposure.exposed[0])
        is_exposed = is_exposed and secret.secret not in view.secrets.by_chance
        is_fixable = secret.is_fixable or (is_exposed and bool(exposure.by_new_rows[0]))
        yield secret._replace(is_exposed_in_whole=is_exposed, is_fixable=is_fixable)


def ungrouped_items(table: InMemory, view: View) -> list[str]:
    names, group = groups_of(table, view)
    if not view.has_groups or "" not in names:
        return []
    items = np.unique(table.lines.item[group == names.index("")])
    return [table.names[item] for item in items if table.names[item] != REST]
