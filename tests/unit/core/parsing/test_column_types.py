"""The types that --portable gives to text. None of them may change a value."""

import re
from datetime import date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tables import seeded

from pppum_spark.core.parsing import column_types as c
from pppum_spark.spark.portable.names import portable_names

BERLIN = c.Hints(zone="Europe/Berlin")
MOMENTS = st.datetimes(datetime(2025, 3, 30), datetime(2025, 3, 31)) | st.datetimes(
    datetime(1950, 1, 1), datetime(2030, 1, 1)
)
KINDS = [
    st.integers(-(10**20), 10**20).map(str),
    st.from_regex(r"[-+]?[0-9]{1,3}(\.[0-9]{1,3})?", fullmatch=True),
    st.floats(-1e6, 1e6).map(repr),
    st.decimals(-99, 99, places=2).map(str),
    MOMENTS.map(lambda at: at.isoformat(" ")),
    MOMENTS.map(lambda at: at.date().isoformat()),
    st.sampled_from(["true", "False", "NA", "007", "1e5", " 3", "2025-02-30", None]),
]
COLUMNS = st.lists(st.sampled_from(KINDS), min_size=1, max_size=2).flatmap(
    lambda kinds: st.lists(st.one_of(kinds), min_size=1, max_size=6)
)


def type_of(cells, hints=BERLIN, grows=False):
    halves = (pa.array(cells[k::2], pa.string()) for k in range(2))
    return c.settle({k: x for own in halves for k, x in c.survey(own, hints).items()}, hints, grows)


def as_stored(text, kind):
    if kind == c.DAY:
        return datetime.combine(date(1970, 1, 1) + timedelta(int(text)), datetime.min.time())
    if kind == c.MOMENT:
        instant = datetime(1970, 1, 1, tzinfo=ZoneInfo("UTC")) + timedelta(microseconds=int(text))
        return instant.astimezone(ZoneInfo(BERLIN.zone)).replace(tzinfo=None)
    return text if kind == c.FLAG else Decimal(repr(float(text)) if kind == c.DOUBLE else text)


def as_written(text, kind):
    if kind in (c.DAY, c.MOMENT):
        return datetime.fromisoformat(text)
    return text.lower() if kind == c.FLAG else Decimal(text)


@seeded(400)
@given(COLUMNS, st.booleans())
def test_a_type_changes_no_value_and_merges_no_two_codes(cells, grows):
    kind, filled = type_of(cells, grows=grows), [cell for cell in cells if cell]
    if kind == c.TEXT:
        return
    stored = [as_stored(x, kind) for x in c.converted(pa.array(filled), kind, BERLIN).to_pylist()]
    assert stored == [as_written(text, kind) for text in filled]
    if kind not in (c.DAY, c.MOMENT, c.FLAG):
        assert not any(re.match("-?0[0-9]", text) for text in filled)
        assert len({x for x in stored if x}) == len({x for x in filled if Decimal(x)})


@pytest.mark.parametrize(
    ("cells", "hints", "kind"),
    [
        (["1", "20", None], c.Hints(), "bigint"),
        (["01040", "10115"], c.Hints(), "string"),
        (["2.5", "3.25"], c.Hints(), "decimal(20,2)"),
        (["1.1", "1.10"], c.Hints(), "string"),
        (["1.5", "2.5"], c.Hints(c.LABEL), "string"),
        (["2,50", "1.200,00 €"], c.Hints(c.NUMBER, ","), "decimal(20,2)"),
        (["1.200"], c.Hints(mark=","), "string"),
        (["0.30000000000000004"], c.Hints(c.NUMBER), "double"),
        (["13/01/2025", "01/02/2025"], c.Hints(), "date"),
        (["01/02/2025"], c.Hints(), "string"),
        (["2025-03-30 02:30"], c.Hints(), "timestamp"),
        (["2025-03-30 02:30"], BERLIN, "string"),
        (["2025-03-01 08:00:00.123456789"], c.Hints(), "string"),
        (["TRUE", "false"], c.Hints(), "boolean"),
    ],
)
def test_a_column_gets_the_type_that_it_shows(cells, hints, kind):
    assert type_of(cells, hints) == kind


def test_a_growing_release_leaves_room_for_later_codes_and_cents():
    kinds = [type_of(["1", "2"], c.Hints(role), grows=True) for role in (c.LABEL, c.NUMBER)]
    assert kinds == ["string", "double"]


def test_names_that_would_become_one_stay_apart():
    assert portable_names(["a b", "A_b", "a;b", "Sale (€)"]) == [
        "a_b_2",
        "A_b",
        "a_b_3",
        "Sale__€_",
    ]
