"""What the job cannot do on Sail."""

from collections.abc import Iterator, Mapping

from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.options import Settings
from pppum_spark.workflow.starting.cluster import places

_ONLY_WITH_SPARK = (
    *("append", "replace", "runs", "partition_by", "spark_conf"),
    *("filter", "renumber", "recompute"),  # Their SQL does not mean quite the same there.
)


def sail_problems(
    command: str, settings: Settings, formats: Mapping[tuple[str, str], str]
) -> Iterator[str]:
    def refused(what: str) -> str:
        return f"--engine sail cannot serve {what}. Use --engine spark."

    if settings.engine != "sail":
        return
    yield from (refused(flag_of(name)) for name in _ONLY_WITH_SPARK if getattr(settings, name))
    for name, place in places(command, settings):
        is_schema = name == "scratch" and "/" not in place.label
        form = formats.get((name, place.label)) or getattr(settings, f"{name}_format", None)
        if place.path is None:
            yield refused(f"a URI as {flag_of(name)}")
        elif form == "table" or is_schema:
            yield refused(f"the catalog as {flag_of(name)}")
