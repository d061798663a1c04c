"""Computed doubles, such as 0.30000000000000004, whose exact sums would overflow."""

import random
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

import pandas as pd
import pyarrow as pa
import pytest
from helpers import read_phuis, write

from pppum_spark import InputError
from pppum_spark.core.columns.repairs import doubles
from pppum_spark.core.data.decimals import decimals_that_fit, scaled
from pppum_spark.settings.groups import Decimals
from pppum_spark.spark.reading.magnitudes import Magnitudes
from pppum_spark.storage.lists.price_lists import parse_prices

PRICES = {item: price * 1.1 for item, price in {"a": 3, "b": 7, "c": 0.17, "d": 12}.items()}
BOUNDS = "--min-utility 2000 --max-period 30"


def sales():
    draw = random.Random(3)
    baskets = [["a", "b", *draw.sample("cd", draw.randint(0, 2))] for _ in range(60)]
    rows = [(k, item, draw.randint(2, 9)) for k, basket in enumerate(baskets) for item in basket]
    table = pd.DataFrame(rows, columns=["transaction", "item", "quantity"])
    return table.assign(amount=table.quantity * table["item"].map(PRICES))


@pytest.mark.parametrize("most", [0, 2, 9, 14])
def test_rounding_agrees_with_decimal_arithmetic(most):
    draw = random.Random(most)
    texts = [repr(draw.uniform(-1, 1) * 10 ** draw.randint(-25, 3)) for _ in range(300)]
    texts += ["0.299999999999999988897769753748", "2.5", "-0.005", "1e-300", "12"]
    units, scale = scaled(pa.array(texts), most)
    expected = [Decimal(text).quantize(Decimal(10) ** -most, ROUND_HALF_UP) for text in texts]
    assert [Decimal(own).scaleb(-scale) for own in units.tolist()] == expected


@pytest.mark.parametrize(
    ("sizes", "multiplies", "expected"),
    [
        ((900, 1e4, 50, 0, 17), False, Decimals(None, 14)),
        ((900, 1e4, 50, 3, 17), True, Decimals(None, 11)),
        ((900, 1e4, 50, 17, 2), True, Decimals(12, None)),
        ((900, 1e4, 50, 17, 2), False, Decimals(15, None)),
        ((900, 1e4, 50, 17, 17), True, Decimals(7, 7)),
        ((900, 1e30, 1e30, 0, 0), True, Decimals(None, -1)),
    ],
)
def test_only_the_columns_that_need_it_are_rounded(sizes, multiplies, expected):
    assert Magnitudes(*sizes).fitting(multiplies) == expected


def test_a_price_list_is_rounded_or_named():
    prices = parse_prices("a 0.30000000000000004\nb 1000\n", "list", None, None).prices
    assert (prices.units.tolist(), prices.scale) == ([3 * 10**14, 10**18], decimals_that_fit(1000))
    with pytest.raises(InputError, match="prices in list are too large"):
        parse_prices("a 1e30\n", "list", None, None)


def test_a_lowered_amount_is_computed_like_its_neighbours():
    lines = [(x.item, str(x.quantity), repr(x.amount)) for x in sales().itertuples()]
    amounts = doubles.Amounts(lines)
    for item, quantity, amount in set(lines):
        for left in range(1, int(quantity)):
            _, new = amounts.lowered(item, Fraction(amount), Fraction(quantity), Fraction(left))
            assert new == Fraction(repr(left * PRICES[item]))
    assert amounts.lowered("e", Fraction(10), Fraction(3), Fraction(2))[1] == Fraction("6.66")


@pytest.mark.parametrize(("old", "new"), [(3 * 1.1, 1.3), (7 / 3, 1 / 3), (2.125, 0.125)])
def test_a_lowered_quantity_has_no_telling_noise(old, new):
    assert doubles.lowered(Fraction(repr(old)), Fraction(2)) == Fraction(repr(new))


@pytest.mark.parametrize("suffix", ["csv", pytest.param("parquet", marks=pytest.mark.spark)])
def test_a_release_keeps_the_digits_of_its_amounts(pppum, suffix):
    table, source, release = sales(), f"in.{suffix}", f"out.{suffix}"
    getattr(table, f"to_{suffix}")(source, index=False)
    write("secret.txt", "a b\n")
    job = f"--input {source} {BOUNDS} --sensitive secret.txt --hide-by utility"
    assert pppum(f"sanitize {job} --method smau --output {release}").count("column 'amount'") == 1
    is_text = suffix == "csv"
    out = (
        pd.read_csv(release, float_precision="round_trip") if is_text else pd.read_parquet(release)
    )
    both = out.merge(table, on=["transaction", "item"])
    assert (both.quantity_x < both.quantity_y).any()
    assert (out.amount == out.quantity * out["item"].map(PRICES)).all()
    if not is_text:
        assert pppum(f"evaluate {job} --sanitized {release}").count("are rounded") == 1


def test_quantities_and_unit_prices_share_the_decimals(pppum):
    table = sales().assign(
        quantity=lambda t: t.quantity * 1.1, amount=lambda t: t["item"].map(PRICES)
    )
    table.loc[0, "quantity"] = 0.1 + 0.2 - 0.3
    table.rename(columns={"amount": "unit_price"}).to_csv("in.csv", index=False)
    write("secret.txt", "a b\n")
    job = f"sanitize --input in.csv {BOUNDS} --sensitive secret.txt --method least-loss"
    printed = pppum(job, "--output out.csv")
    assert printed.count("are rounded to 7 decimals") == 2


@pytest.mark.parametrize("source", ["in.csv", "in.txt"])
def test_listed_prices_are_rounded(pppum, source):
    table = sales()
    table.drop(columns="amount").to_csv("in.csv", index=False)
    words = table["item"] + ":" + table.quantity.astype(str)
    write("in.txt", "\n".join(words.groupby(table.transaction).agg(" ".join)))
    write("prices.txt", "".join(f"{item} {price!r}\n" for item, price in PRICES.items()))
    printed = pppum(f"mine --input {source} --prices prices.txt {BOUNDS} --output phuis.jsonl")
    assert "prices.txt are rounded to 14 decimals" in printed
    worth = table.amount[table["item"] <= "b"].sum()
    assert float(read_phuis("phuis.jsonl")["a", "b"][0]) == pytest.approx(worth, rel=1e-12)


def test_a_column_that_cannot_fit_is_named(pppum):
    write("in.csv", "transaction,item,quantity,amount\n1,a,1,1e30\n")
    assert "column 'amount' of in.csv are too large" in pppum(
        "mine --input in.csv --top 1", status=2
    )
