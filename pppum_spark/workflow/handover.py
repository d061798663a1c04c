"""The files that --notice and --edits ask for."""

import logging
from collections.abc import Sequence

from pppum_spark.publishing import single_files
from pppum_spark.publishing.deliveries.record import Record
from pppum_spark.report import notice
from pppum_spark.settings import split
from pppum_spark.storage.location import Location
from pppum_spark.workflow import edit_list
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.rounds import Round

log = logging.getLogger("pppum")


def exact_within(job: Job, rounds: Sequence[Round]) -> list[str] | None:
    """The pools whose totals are exact, or None if a line was removed or lowered."""
    counts = [done.edits.counts for done in rounds]
    if not job.method.moves or any(own.moves < own.size for own in counts):
        return None
    keyed = rounds[0].data.keyed() if rounds else None
    pooling = keyed and keyed.reading.pooling
    if not keyed or not pooling:
        return list(split.listed(job.settings, "move_within"))
    return [*map(keyed.table.name_of, pooling.columns), *filter(None, [pooling.unit])]


def exact_so_far(job: Job, head: Record, rounds: Sequence[Round]) -> list[str] | None:
    """The same for a growing release, over all its deliveries."""
    tonight, is_first = exact_within(job, rounds), not head.transactions and not head.receipt
    if not is_first and not any(done.edits.counts.size for done in rounds):
        return head.exact_within
    if tonight is None or is_first:
        return tonight
    return None if head.exact_within is None else [x for x in tonight if x in head.exact_within]


def write_notice(job: Job, exact: list[str] | None) -> None:
    if not job.settings.notice:
        return
    reading, place = job.reading, Location.of(job.settings.notice)
    how = notice.Alterations(
        moves=job.method.moves,
        lowers=not job.method.draws_depths,
        exact_within=exact,
        has_losses=reading.counts_losses,
        nets_returns=reading.returns == "net",
        adjusts_columns=bool(reading.rescale or reading.renumber or reading.recompute),
    )
    single_files.write_text(job.scratch.spark, notice.page(how, place.suffix != ".md"), place)


def lacks(job: Job, option: str) -> bool:
    place = getattr(job.settings, option)
    return bool(place) and not single_files.exists(job.scratch.spark, Location.of(place))


def renew_notice(job: Job, exact: list[str] | None) -> None:
    if lacks(job, "notice"):
        write_notice(job, exact)


def renew(job: Job) -> None:
    """For a release that is up to date. Only its plan knows the edits, and what is exact."""
    missing = [name for name in ("edits", "notice") if lacks(job, name)]
    if "notice" in missing and not job.method.moves:
        write_notice(job, None)
        missing.remove("notice")
    for name in missing:
        log.warning("The file that --%s names is missing. --dry-run writes it again.", name)


def write_edits(job: Job, rounds: Sequence[Round]) -> None:
    if job.settings.edits:
        place = Location.of(job.settings.edits)
        listed = edit_list.with_values(job.scratch, rounds, as_text=place.suffix == ".csv")
        single_files.write(listed, place, is_private=True)
