"""`profile` finds the roles whatever the columns are called, and its refusals can be followed."""

import random
import re
import shlex
from datetime import datetime, timedelta
from functools import cache

import pandas as pd
import pytest

from pppum_spark import InputError, Settings
from pppum_spark.core.columns.roles.profit import margins
from pppum_spark.core.columns.roles.roles import guess_roles
from pppum_spark.settings.split import read_options
from pppum_spark.spark.reading.table import Origin
from pppum_spark.storage.guess_columns import guessed_from, refuse_other_layouts
from pppum_spark.workflow.advice.profit_columns import profit_advice

CSV = Origin("sales.csv", files=["sales.csv"])
WORDS = [
    "tea",
    "jam",
    "oil",
    "rice",
    "salt",
    "eggs",
    "soap",
    "figs",
    "corn",
    "milk",
    "buns",
    "cola",
    "ham",
    "kale",
    "leek",
    "nuts",
]


@cache
def sales(seed=0):
    """Twelve receipts a day in three stores, with all that an export might tell of a line."""
    draw, rows = random.Random(seed), []
    cents = {word: draw.randint(90, 1900) for word in WORDS}
    for number in range(120):
        day, turn = divmod(number, 12)
        at = datetime(2026, 1, 13, 9) + timedelta(days=day, minutes=37 * turn)
        if not turn:
            buyers = draw.sample(range(17000, 17040), 12)
        for place, word in enumerate(draw.sample(WORDS, draw.randint(1, 5)), 1):
            count, price, k = draw.choice([1, 1, 1, 2, 3, 6]), cents[word] / 100, WORDS.index(word)
            rows.append({
                "key": 5001 + number, "daily": turn + 1, "local": number // 3 + 1,
                "store": "NSW"[number % 3], "buyer": buyers[turn], "at": at,
                "day": f"{at:%d.%m.%Y}", "time": f"{at:%H:%M}",
                "unix": 1_768_294_800 + 900 * number,
                "later": f"{at + timedelta(days=2 + number % 5):%Y-%m-%d}", "word": word,
                "code": 880_011 + 37 * k, "title": f"Fine {word}", "kind": "ABC"[k % 3],
                "qty": count, "price": price, "whole": 1 + k * 5 % 7,
                "total": f"{count * price:.2f}",
                "euros": f"€{count * price:.2f}", "cost": f"{price * 0.6:.2f}",
                "costs": f"{count * price * 0.6:.2f}", "gain": f"{count * price * 0.4:.2f}",
                "place": place, "serial": 70_000 + len(rows), "flag": draw.randint(0, 1),
                "rate": draw.choice([0, 0, 0.2]), "na": "NA", "same": "EUR",
            })  # fmt: skip
    return pd.DataFrame(rows).astype(str)


def export(header, table=None):
    pairs = [column.strip().split("=") for column in header.split(",")]
    table = sales() if table is None else table
    return pd.DataFrame({name: table[source] for name, source in pairs}).to_dict("records")


def found(header, table=None):
    """The sources of the key, the order, the item, the quantity, the unit price and the amount."""
    sources = dict(column.strip().split("=") for column in header.split(","))
    roles = guess_roles(export(header, table), {}).roles
    order = ("transaction", "order", "item", "quantity", "unit_price", "amount")
    return "|".join("+".join(sources[name] for name in roles.get(role, ())) for role in order)


LAYOUTS = {
    "liquor": (
        "Invoice/Item Number=serial, Date=day, Store Number=buyer, Category=kind, Item Number=code,"
        "Item Description=title, Pack=whole, State Bottle Cost=cost, State Bottle Retail=price,"
        "Bottles Sold=qty, Sale (Dollars)=euros",
        "day+buyer|day|code|qty||euros",
    ),
    "fashion": (
        "t_dat=day, customer_id=buyer, article_id=code, price=price, sales_channel_id=flag",
        "day+buyer|day|code||price|",
    ),
    "instacart": (
        "order_id=key, product_id=code, add_to_cart_order=place, reordered=flag",
        "key||code|||",
    ),
    "ta-feng": (
        "TRANSACTION_DT=day, CUSTOMER_ID=buyer, PRODUCT_SUBCLASS=kind, PRODUCT_ID=code, AMOUNT=qty,"
        "ASSET=costs, SALES_PRICE=total",
        "day+buyer|day|code|qty||total",
    ),
    "events": (
        "timestamp=unix, visitorid=buyer, event=same, itemid=code, transactionid=key",
        "key|unix|code|||",
    ),
    "olist": (
        "order_id=key, order_item_id=place, product_id=code, seller_id=kind,"
        "shipping_limit_date=later, price=price, freight_value=cost",
        "key||code||price|",
    ),
    "superstore": (
        "Row ID=serial, Order ID=key, Ship Date=later, Order Date=day, Customer ID=buyer,"
        "Product ID=code, Category=kind, Product Name=title, Sales=total, Quantity=qty,"
        "Discount=rate, Profit=gain",
        "key|day|code|qty||total",
    ),
    "pizza": (
        "pizza_id=serial, order_id=key, pizza_name_id=word, quantity=qty, order_date=day,"
        "order_time=time, unit_price=price, total_price=total, pizza_size=kind, pizza_name=title",
        "key|day+time|word|qty|price|",
    ),
    "a constant": ("order_id=key, bar_code=na, sku=same, food_name=word", "key||word|||"),
    "polish": (
        "Paragon=key, Klient=buyer, Data=day, Godzina=time, Towar=word, Ilość=qty, Zakup=cost,"
        "Cena=price",
        "key|day+time|word|qty|price|",
    ),
    "a cost beside a price": (
        "bill=key, sku=word, qty=qty, cost=cost, Hinta=price",
        "key||word|qty|price|",
    ),
    "numbers by day": ("date=day, receipt=daily, item=word", "day+daily|day|word|||"),
    "numbers by store": ("store=store, receipt=local, item=word", "store+local||word|||"),
    "a store that adds nothing": ("store=store, receipt=key, item=word", "key||word|||"),
    "only a moment": ("when=at, what=word", "at|at|word|||"),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_layout_of(name):
    header, expected = LAYOUTS[name]
    assert found(header) == expected


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("sources", "expected"),
    [
        ("key at word qty whole", "key|at|word|qty|whole|"),
        ("serial key buyer store day place code kind qty euros na", "key|day|code|qty||euros"),
        ("day buyer code price", "day+buyer|day|code||price|"),
        ("key word qty cost price", "key||word|qty|price|"),
    ],
)
def test_columns_without_names_in_any_order(sources, expected, seed):
    shuffled = random.Random(seed).sample(sources.split(), len(sources.split()))
    header = ",".join(f"{k}={source}" for k, source in enumerate(shuffled, 1))
    assert found(header, sales(seed)) == expected


@pytest.mark.parametrize("seed", range(8))
def test_cells_outweigh_misleading_names(seed):
    names = random.Random(seed).sample(["receipt", "sold_at", "sku", "qty", "price"], 5)
    header = ",".join(map("=".join, zip(names, ["key", "at", "word", "qty", "price"])))
    assert found(header, sales(seed)) == "key|at|word|qty|price|"


@pytest.mark.parametrize("by", ["word", "gain"])
@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Member_number=buyer, Date=day, itemDescription=word", "day+buyer|day|word|||"),
        ("receipt=key, item=word", "key||word|||"),
        ("1=key, 2=day, 3=word", "key|day|word|||"),
    ],
)
def test_a_baskets_lines_need_not_stand_together(header, expected, by):
    assert found(header, sales().sort_values(by, kind="stable")) == expected


def test_unnamed_numbers_that_start_anew_in_each_store():
    table = sales().sort_values("store", kind="stable")
    assert found("1=local, 2=word, 3=store", table) == "store+local||word|||"


def test_given_columns_can_be_part_of_the_key():
    rows = export("d=day, c=buyer, i=word")
    given = {"order": ("d",), "customer": ("c",), "item": ("i",)}
    assert guess_roles(rows, given).roles == {"transaction": ("d", "c")}


def test_a_sample_of_one_day_does_not_make_the_customer_a_receipt():
    table = sales().assign(day="2026-01-13")
    assert found("1=day, 2=key, 3=code", table) == "day+key|day|code|||"


def test_a_refusal_asks_only_for_the_rest_and_can_be_followed():
    rows = export("customer=buyer, item=word, qty=qty, Sale (Euros)=euros")
    with pytest.raises(InputError) as refusal:
        guessed_from(read_options(Settings()), rows)
    said = str(refusal.value)
    assert "so far: --item item --quantity qty --amount 'Sale (Euros)'." in said
    (key,) = shlex.split(re.search(r"Add --transaction COL \(perhaps (.*?)\)\.", said)[1])
    columns = guessed_from(read_options(Settings(transaction=key)), rows).columns
    assert (columns.transaction, columns.item) == (("customer",), ("item",))


def other_layouts():
    table = sales()
    wide = pd.crosstab(table.key, table.word).astype(str).reset_index()
    yield wide, "Add --input-format wide --transaction key."
    dated = wide.drop(columns="key").assign(date="2026-01-13", shop="north")
    yield dated, "Add --input-format wide --order date,shop."
    for source in ("word", "code"):
        baskets = table.pivot(index="key", columns="place", values=source)
        yield baskets.rename(columns="Item {}".format), "Add --input-format baskets."
    lines = table[["key", "at", "word", "price"]]
    yield lines[1:].set_axis(list(lines.iloc[0]), axis="columns"), "Add --no-header."


@pytest.mark.parametrize(("table", "remedy"), list(other_layouts()))
def test_another_layout_is_pointed_to_its_option(table, remedy):
    with pytest.raises(InputError, match=re.escape(remedy)):
        refuse_other_layouts(table.to_dict("records"), CSV)


def test_lines_are_taken_for_no_other_layout():
    for header, _ in LAYOUTS.values():
        assert refuse_other_layouts(export(header), CSV) is None
    numbers = [{"a": k // 3, "b": 7 * k % 50 + 4, "c": 1 + k % 2} for k in range(300)]
    assert refuse_other_layouts(numbers, CSV) is None


@pytest.mark.parametrize(
    ("free", "is_amount", "advice"),
    [
        ("cost=cost", False, "profit, add --cost cost;"),
        ("cost=cost, cogs=costs", True, "profit, add --cost cogs;"),
        ("cost=costs, total=total", False, "take --amount total as the value, and add --cost cost"),
        ("cost=cost", True, "first multiply it by the quantity"),
        ("unit profit=gain", False, "--amount 'unit profit' --losses count"),
        ("profit=cost", True, "--unit-price profit --losses count"),
        ("cost=kind, margin=rate", False, ""),
    ],
)
def test_a_cost_or_a_profit_is_advised_on_its_own_basis(free, is_amount, advice):
    rows = export(f"item=word, qty=qty, {free}")
    said = "".join(
        profit_advice(margins(rows, list(rows[0])[2:], "item", "qty", is_amount), is_amount)
    )
    assert advice in said
    assert bool(said) == bool(advice)
