"""`profile` finds the columns' roles from their names and their cells."""

import random
from datetime import datetime, timedelta

import pandas as pd
import pytest
from helpers import frame_of

from pppum_spark import InputError, Settings
from pppum_spark.settings.split import read_options, with_columns
from pppum_spark.spark.reading.table import Origin, Table
from pppum_spark.storage.guess_columns import guessed_from, sample_of

PRICES = {
    "tea": 4.5,
    "jam": 3.25,
    "oil": 6.0,
    "rice": 2.1,
    "salt": 0.9,
    "eggs": 3.4,
    "soap": 5.0,
    "figs": 7.75,
}
ROLES = ("transaction", "order", "item", "quantity", "unit_price", "amount", "item_separator")


def sales():
    draw, rows = random.Random(7), []
    for number in range(60):
        at = datetime(2026, 1, 13, 9) + timedelta(hours=5 * number)
        sold = [
            (item, draw.randint(1, 5)) for item in draw.sample(sorted(PRICES), draw.randint(1, 4))
        ]
        whole = f"{sum(count * PRICES[item] for item, count in sold):.2f}"
        for place, (item, count) in enumerate(sold, 1):
            total = count * PRICES[item]
            rows.append({
                "key": f"#{1001 + number}", "at": str(at), "day": f"{at:%m/%d/%Y}",
                "time": f"{at:%H:%M:%S}",
                "sku": item, "title": f"Fine {item}", "qty": count, "price": PRICES[item],
                "total": f"${total:.2f}",
                "tax": f"{total / 5:.2f}", "whole": whole, "lone": whole if place == 1 else "",
                "place": place,
                "serial": 9000 + len(rows), "person": draw.choice(["Ann Lee", "Bo Ek"]), "none": "",
            })  # fmt: skip
    return pd.DataFrame(rows)


def export(header):
    """`Name=key` is a column called Name that holds the key."""
    pairs = [column.strip().split("=") for column in header.split(",")]
    table = sales()
    return pd.DataFrame({name: table[source] for name, source in pairs}).to_dict("records")


def guessed(rows, **given):
    settings = Settings(**given)
    found = with_columns(settings, guessed_from(read_options(settings), rows))
    values = {role: getattr(found, role) for role in ROLES}
    return {role: "+".join(x) if isinstance(x, tuple) else x for role, x in values.items() if x}


def baskets():
    return [own for _, own in sales().groupby("key")]


EXPORTS = {
    "shopify": (
        "Name=key, Subtotal=lone, Total=lone, Created at=at, Lineitem quantity=qty, "
        "Lineitem name=title, Lineitem price=price, Lineitem sku=sku, Billing Name=person",
        "Name|Created at|Lineitem sku|Lineitem quantity|Lineitem price|",
    ),
    "shopify without codes": (
        "Name=key, Created at=at, Lineitem quantity=qty, Lineitem name=title, Lineitem sku=none",
        "Name|Created at|Lineitem name|Lineitem quantity||",
    ),
    "square": (
        "Date=day, Time=time, Item=title, Qty=qty, SKU=none, Gross Sales=total, Transaction ID=key",
        "Transaction ID|Date+Time|Item|Qty||Gross Sales",
    ),
    "woocommerce": (
        "Order Number=key, Order Date=at, Order Total Amount=whole, Item #=place, Item Name=title, "
        "Quantity (- Refund)=qty, Item Cost=price",
        "Order Number|Order Date|Item Name|Quantity (- Refund)|Item Cost|",
    ),
    "magento": (
        "item_id=serial, increment_id=key, created_at=at, product_id=sku, qty_ordered=qty, "
        "row_total=total",
        "increment_id|created_at|product_id|qty_ordered||row_total",
    ),
    "lightspeed": (
        "Date=at, Receipt Number=key, Quantity=qty, Subtotal=total, Sales Tax=tax, Sku=sku",
        "Receipt Number|Date|Sku|Quantity||Subtotal",
    ),
    "toast": (
        "Order Id=key, Order Date=at, Item Selection Id=serial, Menu Item=title, Net Price=total, "
        "Qty=qty",
        "Order Id|Order Date|Menu Item|Qty||Net Price",
    ),
    "amazon": (
        "amazon-order-id=key, purchase-date=at, sku=sku, quantity-purchased=qty, item-price=total",
        "amazon-order-id|purchase-date|sku|quantity-purchased||item-price",
    ),
    "etsy": (
        "Sale Date=day, Item Name=title, Quantity=qty, Price=price, Item Total=total, "
        "Transaction ID=serial, Order ID=key",
        "Order ID|Sale Date|Item Name|Quantity|Price|",
    ),
    "a price that is called an amount": (
        "invoice=key, date=person, item=sku, quantity=qty, amount=price",
        "invoice||item|quantity|amount|",
    ),
    "an order's total": (
        "invoice=key, item=sku, qty=qty, total=whole, tax=tax",
        "invoice||item|qty||",
    ),
    "a total under any name": (
        "invoice=key, item=sku, qty=qty, Umsatz=total",
        "invoice||item|qty||Umsatz",
    ),
    "a quantity that is text": ("invoice=key, item=sku, units=person", "invoice||item|||"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_the_columns_of(name):
    header, expected = EXPORTS[name]
    assert guessed(export(header)) == {r: x for r, x in zip(ROLES, expected.split("|")) if x}


def test_named_columns_are_kept_and_not_guessed_again():
    rows = export("Order ID=key, Product Name=title, Product_ID=sku, Sales=total, Qty=qty")
    assert guessed_from(read_options(Settings()), rows).item_name == "Product Name"
    named = guessed_from(read_options(Settings(item="product name", unit_price="sales")), rows)
    assert (named.columns.item, named.columns.amount, named.item_name) == (
        ("product name",),
        (),
        None,
    )


@pytest.mark.parametrize(
    "header", ["a=key, Qty=qty", "Name=person, item=sku", "invoice=key, note=person"]
)
def test_a_table_without_a_key_or_an_item_is_refused(header):
    with pytest.raises(InputError, match="Cannot guess"):
        guessed(export(header))


def test_an_array_of_structs_as_ga4_has_it():
    names = {"sku": "item_id", "title": "item_name", "qty": "quantity", "price": "price"}
    rows = [
        {
            "event_timestamp": 1_768_294_800_000_000 + number,
            "event_params": [{"key": "page", "value": {"int_value": 1}}],
            "ecommerce": {"transaction_id": own.key.iloc[0], "purchase_revenue": own.whole.iloc[0]},
            "items": own[list(names)].rename(columns=names).to_dict("records"),
        }
        for number, own in enumerate(baskets())
    ]
    expected = ["ecommerce.transaction_id", "event_timestamp", "items.item_id", "items.quantity"]
    assert guessed(rows) == dict(zip(ROLES, [*expected, "items.price"]))


def test_a_row_that_is_a_basket_needs_no_key():
    rows = [
        {
            "customer": {"id": k},
            "total": 9,
            "tags": ["new"],
            "lines": own[["sku"]].to_dict("records"),
        }
        for k, own in enumerate(baskets())
    ]
    assert guessed(rows) == guessed(rows, item="Lines.SKU") | {"item": "lines.sku"}
    assert guessed(rows) == {"item": "lines.sku"}


def test_a_field_of_a_struct():
    rows = [{"receipt": x["k"], "product": {"code": x["s"]}} for x in export("k=key, s=sku")]
    assert guessed(rows) == {"transaction": "receipt", "item": "product.code"}


def test_an_array_of_plain_items():
    rows = [{"id": k, "tags": ["a"], "items": list(own.sku)} for k, own in enumerate(baskets())]
    assert guessed(rows) == {"transaction": "id", "item": "items"}


@pytest.mark.parametrize(("name", "mark"), [("items", ", "), ("basket", "|"), ("bought", ";")])
def test_a_cell_that_lists_items(name, mark):
    rows = [{name: mark.join(own.sku), "total": own.whole.iloc[0]} for own in baskets()]
    assert guessed(rows) == {"item": name, "item_separator": mark.strip()}


def test_the_sample_keeps_structs_and_one_array(spark):
    schema = ["id int", "lines array<struct<sku:string,tags:array<int>>>", "m map<string,int>"]
    frame = frame_of(spark, schema, [(1, [{"sku": "a", "tags": [1]}], {"item": 2})])
    assert sample_of(Table.of(frame, Origin("x"))) == [
        {"id": "1", "lines": [{"sku": "a"}], "m": None}
    ]
