"""The shape of an answer, which a terminal and a page each lay out in their own way."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from pppum_spark.report.exposure import Entry

Tone = Literal["good", "mixed", "bad", "plain"]


class Point(NamedTuple):
    label: str
    says: str
    tone: Tone = "plain"
    # Secrets or products, the worst first, each with an optional `figure`. They stay apart from
    # the words, so that a log can leave them out.
    named: Sequence[Entry] = ()
    unlisted: int = 0  # Further ones, which the report does not name.


class Answer(NamedTuple):
    question: str
    lead: Point  # Its label is the answer in a word or two.
    points: Sequence[Point] = ()
    details: Sequence[Point] = ()  # Only a page has room for these.
    unchecked: Sequence[str] = ()


def in_words(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
