import pytest

from pppum_spark.errors import InputError
from pppum_spark.storage.lists.match_products import check_products_match

CODES = {f"{number:04d}" for number in range(995, 1095)}
NAMES = {f"Good {number}" for number in range(100)}


def check(items, keys, **others):
    check_products_match("products.csv", items, "code", set(keys), lambda: others)


@pytest.mark.parametrize(
    ("items", "keys", "cause"),
    [
        (CODES, {code.lstrip("0") for code in CODES}, "95 of .* '0995' as '995'.*leading zeros"),
        ({code.lstrip("0") for code in CODES}, CODES, "leading zeros"),
        (CODES, {f"{int(code)}.0" for code in CODES}, "decimals"),
        (NAMES, map(str.upper, sorted(NAMES)), "differ in case"),
        (NAMES, {name.replace(" ", "") for name in NAMES}, "spaces"),
        (NAMES, CODES, "0 of .* belongs to these sales"),
        (NAMES, sorted(NAMES)[:3], "3 of .* Give each item a row"),
        (NAMES, sorted(NAMES)[:30] + sorted(CODES), "30 of "),
        (NAMES, [], "0 of "),
    ],
)
def test_a_table_that_does_not_fit_is_refused_with_the_likely_cause(items, keys, cause):
    with pytest.raises(InputError, match=cause):
        check(items, keys)


def test_the_column_that_should_be_the_key_is_named():
    with pytest.raises(InputError, match="wrong key column, as 'label' matches 100"):
        check(NAMES, CODES, kind={"food"}, label=NAMES)


def test_a_table_may_lack_items_or_have_further_ones():
    check(NAMES, sorted(NAMES)[:12])
    check(set(sorted(NAMES)[:2]), NAMES | CODES)
    check(NAMES | {"GOOD 1"}, NAMES)
    with pytest.raises(InputError):
        check(NAMES, sorted(NAMES)[:9])
