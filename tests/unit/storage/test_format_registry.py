from pppum_spark.settings.choices import CATALOG_FORMATS, FORMATS, READ_ONLY_FORMATS
from pppum_spark.storage.formats.registry import ALL_FORMATS


def test_the_options_offer_each_format_that_holds_sales():
    of_sales = [each for each in ALL_FORMATS if each.holds_sales]
    assert sorted(FORMATS) == sorted(each.name for each in of_sales if each.is_written)
    assert sorted(READ_ONLY_FORMATS) == sorted(
        each.name for each in of_sales if not each.is_written
    )


def test_no_two_formats_claim_one_suffix():
    suffixes = [suffix for each in ALL_FORMATS for suffix in each.suffixes]
    assert len(suffixes) == len(set(suffixes))


def test_the_options_know_which_formats_are_in_a_catalog():
    assert set(CATALOG_FORMATS) == {each.name for each in ALL_FORMATS if each.in_catalog}
