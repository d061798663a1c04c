"""What each command does once its settings are read."""

import sys
from pathlib import Path

from pppum_spark import api
from pppum_spark.config import Settings
from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.io.results import json_lines
from pppum_spark.job import running
from pppum_spark.private import write_private


def mine(settings: Settings) -> None:
    with running("mine", settings, None) as job:
        source = job.read()
        phuis = job.mine(source)
    if settings.output:
        write_private(
            Path(settings.output).expanduser(), "".join(json_lines(phuis, source.item_names))
        )
        print(f"{len(phuis):,} itemsets written to {settings.output}")
    else:
        sys.stdout.writelines(json_lines(phuis, source.item_names))


def sanitize(settings: Settings) -> None:
    result = api.sanitize(settings)
    print(result)
    release = result.report.get("release")
    print(f"Release: {release['place']}" if release else "Dry run: nothing was published.")


def evaluate(settings: Settings) -> None:
    result = api.evaluate(settings)
    if not result.verified:
        raise ReleaseRefusedError(
            f"The release fails: {'; '.join(result.report['objections'])}.", result.report
        )
    print(result)
