"""The files that --notice and --edits ask for. They always describe the published release."""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from pppum_spark.core.evaluation.alterations import Alteration
from pppum_spark.core.evaluation.exact_totals import ExactTotals
from pppum_spark.errors import InputError
from pppum_spark.publishing import pending_files, receipt, single_files
from pppum_spark.report import notice
from pppum_spark.report.analyses import Grades
from pppum_spark.storage.location import Location
from pppum_spark.workflow import edit_list
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.rounds import Round

log = logging.getLogger("pppum")

_OF_A_DRY_RUN = "dry-run"  # In the file attribute that holds a release's receipt.


class Handover(NamedTuple):
    """What the two files say. Without `rounds`, there is no list of edits."""

    alterations: Collection[Alteration]
    exact: ExactTotals | None
    rounds: Sequence[Round] = ()
    grades: Grades | None = None  # Of the analyses, if they are known for the whole release.


def alterations_of(job: Job) -> set[Alteration]:
    """What the job's settings allow. What it really did would tell of its edits."""
    reading = job.reading
    is_allowed = {
        Alteration.SELECTED: job.source.filter,
        Alteration.MOVED: job.reading.moves,
        Alteration.SHUFFLED: job.shuffles,
        Alteration.LOWERED: not (job.method.draws_depths or job.only_shuffles),
        Alteration.LOSSES_EDITED: reading.counts_losses,
        Alteration.RETURNS_CUT: reading.returns != "keep",
        Alteration.ADJUSTED: reading.rescale or reading.renumber or reading.recompute,
    }
    return {alteration for alteration in Alteration if is_allowed.get(alteration)}


@contextmanager
def around_the_commit(job: Job, handover: Handover, new_receipt: str) -> Iterator[None]:
    """Writes the files under hidden names, and renames them once the block has published."""
    spark = job.scratch.spark
    locations = _locations(job, handover)
    # If this run publishes, those that wrote these have lost the race or were killed.
    outdated = [old for to in locations.values() for old in pending_files.waiting_for(spark, to)]
    pending = {
        option: pending_files.pending_location(location, new_receipt)
        for option, location in locations.items()
    }
    try:
        for option, location in pending.items():
            _write(job, handover, option, location)
        yield
    except InputError:  # After any other fault, the commit may have gone through.
        pending_files.remove(spark, pending.values())
        raise
    pending_files.put_in_place(spark, locations.values(), new_receipt)
    pending_files.remove(spark, outdated)


def finish_for(job: Job, published_receipt: str | None) -> None:
    """Puts in place what a run left that was killed just after its commit."""
    if published_receipt:
        wanted = filter(None, (job.settings.notice, job.settings.edits))
        locations = map(Location.of, wanted)
        pending_files.put_in_place(job.scratch.spark, locations, published_receipt)


def write_unpublished(job: Job, handover: Handover) -> None:
    """For a run that publishes nothing. It replaces only what another such run wrote."""
    for option, location in _locations(job, handover).items():
        if _describes_a_release(job, location):
            log.warning(
                "%s may describe a published release, so this run leaves it. Give --%s another "
                "name to see this run's.",
                location,
                option,
            )
            continue
        _write(job, handover, option, location)
        if location.path:
            receipt.attach(location.path, _OF_A_DRY_RUN)


def lacks_notice(job: Job) -> bool:
    wanted = job.settings.notice
    return bool(wanted and not _describes_a_release(job, Location.of(wanted)))


def write_notice(job: Job, handover: Handover) -> None:
    """For a release that is in place."""
    if job.settings.notice:
        _write(job, handover, "notice", Location.of(job.settings.notice))


def warn_of_missing_edits(job: Job) -> None:
    wanted = job.settings.edits
    if wanted and not single_files.exists(job.scratch.spark, Location.of(wanted)):
        log.warning("The file that --edits names is missing. --dry-run writes it again.")


def _describes_a_release(job: Job, location: Location) -> bool:
    if location.path and receipt.attached(location.path) == _OF_A_DRY_RUN:
        return False
    return single_files.exists(job.scratch.spark, location)


def _locations(job: Job, handover: Handover) -> dict[str, Location]:
    """By option."""
    locations = {}
    if job.settings.notice:
        locations["notice"] = Location.of(job.settings.notice)
    if job.settings.edits and handover.rounds:
        locations["edits"] = Location.of(job.settings.edits)
    return locations


def _write(job: Job, handover: Handover, option: str, location: Location) -> None:
    if option == "edits":
        as_text = location.suffix == ".csv"
        edits = edit_list.with_values(job.scratch, handover.rounds, as_text)
        single_files.write(edits, location, is_private=True)
    else:
        as_html = location.suffix != ".md"
        page = notice.page(handover.alterations, handover.exact, handover.grades, as_html)
        single_files.write_text(job.scratch.spark, page, location)
