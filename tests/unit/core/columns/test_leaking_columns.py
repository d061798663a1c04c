"""Which columns would betray an edit, and which only seem to."""

import json
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pppum_spark.core.columns import leaking_columns as g

pytestmark = [pytest.mark.oldest, pytest.mark.filterwarnings("error")]
GOODS = [
    "apple", "bread", "cream", "dates", "flour", "honey",
    "lemon", "mint", "olive", "pasta", "sugar", "wine",
]  # fmt: skip


def shop(baskets, seed, numeric=False):
    """A fifth of the customers are traders, who buy more."""
    rng, rows = np.random.RandomState(seed), []
    prices = rng.randint(50, 900, len(GOODS)) / 100
    for key in range(baskets):
        customer = rng.randint(max(5, baskets // 3))
        trade = customer % 5 == 0
        for code in rng.permutation(len(GOODS))[: rng.randint(1, 9 if trade else 6)]:
            quantity = rng.randint(1, 7) * (rng.randint(2, 6) if trade else 1)
            item = str(code + 1) if numeric else GOODS[code]
            rows.append((key, item, code, quantity, prices[code], customer, trade))
    t = pd.DataFrame(
        rows, columns=["key", "item", "code", "quantity", "price", "customer", "trade"]
    )
    t = t.assign(value=(t.quantity * t.price).round(2), counts=True, row=t.index)
    by = t.groupby("key")
    return t.assign(
        total=by.value.transform("sum").round(2),
        n=by.value.transform("size"),
        line=by.cumcount() + 1,
    )


def check(t, columns, can_be_lowered=True):
    others = {
        name: pa.array([None if v is None or v != v else str(v) for v in values], pa.string())
        for name, values in columns.items()
    }
    return g.give_aways(g.Sample(t, others, len(t)), can_be_lowered)


def innocent(t, seed):
    rng = np.random.RandomState(seed + 1000)

    def of(owner, low, high):
        return pd.Series(rng.randint(low, high, owner.max() + 1)[owner])

    day = pd.Timestamp("2025-01-01") + pd.to_timedelta(t.key // 5, "D")
    return {
        "store": of(t.key, 1, 4),
        "till": of(t.key, 1, 9),
        "one": t.key * 0 + 1,
        "customer": t.customer,
        "age": of(t.customer, 18, 80),
        "segment": t.trade,
        "credit": of(t.customer, 1, 9) * 100 * (1 + 9 * t.trade),
        "postcode": [f"AB{n % 30} {n % 9}XY" for n in of(t.customer, 0, 999)],
        "phone": [f"+44 20 {n} {n * 7 % 9999}" for n in of(t.customer, 1000, 9999)],
        "email": [f"user{n}@example.org" for n in t.customer],
        "uuid": [uuid.UUID(bytes=rng.bytes(16)) for _ in t.index],
        "weight": of(t.code, 1, 50) / 10,
        "cost": (t.price * 0.6).round(2),
        "barcode": t.code + 4000000000001,
        "category": of(t.code, 0, 3),
        "description": [f"{GOODS[c]} with {GOODS[c - 1]}, {c + 2} x 50 g" for c in t.code],
        "discount": rng.choice([0, 0, 5, 10], len(t)),
        "trade discount": rng.choice([0, 5, 10], len(t)) + 10 * t.trade,
        "rating": rng.randint(1, 6, len(t)),
        "promo": rng.rand(len(t)) < 0.05,
        "payment": of(t.key, 0, 3).map({0: "cash", 1: "card", 2: None}),
        "opened": pd.Timestamp("2025-01-01") + pd.to_timedelta(t.key, "h"),
        "expires": day + pd.to_timedelta(of(t.code, 3, 90), "D"),
        "new customer": t.key + 100_001,
        "month": day.dt.month,
        "weekday": day.dt.day_name(),
        "shipped": day + pd.to_timedelta(rng.randint(1, 5, len(t)), "D"),
        "order": [f"SO-{key + 1}" for key in t.key],
        "constant": ['{"v": 2, "tags": ["x", "y"]}'] * len(t),
        "attributes": [json.dumps({"sku": i, "g": c * 5}) for i, c in zip(t["item"], t.code)],
        "event": [json.dumps({"sku": i, "ms": rng.randint(99)}) for i in t["item"]],
        "city": of(t.key, 0, 3).map(dict(enumerate(["Rome", "Bern", "Riga"]))).where(t.line == 1),
        "shipping": of(t.key, 3, 6).where(t.line == 1),
    }


def leaking(t):
    rng, by = np.random.RandomState(5), t.groupby("key")
    cart = t.key.map(by["item"].agg(list))
    rebate = rng.choice([0, 0.1, 0.25, 0.6], len(t))
    once = t.drop_duplicates("key").set_index("key")
    return {
        g.LINE_TOTAL: {
            "tax": (t.value * 0.19).round(2),
            "mass": t.quantity * (t.code + 3),
            "margin": (t.quantity * t.price * (0.5 - rebate)).round(2),
            "nested": [json.dumps({"a": {"gross": v * 1.2}}) for v in t.value],
            "repr": [{"ok": True, "n": q} for q in t.quantity],
            "url": [f"/buy?u={k * 7 % 13}&n={q}" for k, q in zip(t.key, t.quantity)],
            "text": [f"{q} x {i} @ {p}" for q, i, p in zip(t.quantity, t["item"], t.price)],
        },
        g.FOLLOWS_LINE: {
            "stamps": t.value // 7,
            "packs": -(-t.quantity // (t.code % 3 + 2)),
            "band": np.where(t.quantity > 4, "many", "few"),
            "note": np.where(t.quantity > 9, "bulk", None),
            "stock": 9000 - t.groupby("item").quantity.cumsum(),
            "balance": t.groupby("customer").value.cumsum().round(2) + 500,
            "spent": t.key.map(once.groupby("customer").total.cumsum().round(2)),
        },
        g.BASKET_TOTAL: {
            "gross": (t.total * 1.2 + 4.9).round(2),
            "so far": by.value.cumsum().round(2),
            "on top": t.total.where(t.line == 1),
            "basket mass": (t.quantity * (t.code + 3)).groupby(t.key).transform("sum"),
        },
        g.LINE_COUNT: {
            "units": by.quantity.transform("sum"),
            "slots": [json.dumps(["x"] * n) for n in t.n],
        },
        g.FOLLOWS_BASKET: {
            "miles": t.total // 25 + 1,
            "postage": np.where(t.total > 60, 0, 3 + t.key % 2),
            "parcel": np.where(t.n > 3, "large", "small"),
            "share": (t.value / t.total).round(3),
            "is last": t.line == t.n,
            "top": by.value.transform("max"),
        },
        g.NAMES_ITEMS: {
            "list": cart.map(json.dumps),
            "map": [json.dumps(dict.fromkeys(items, 1)) for items in cart],
            "previous": by["item"].shift(),
            "remark": "goes with " + by["item"].shift(-1),
        },
        g.LINE_NUMBER: {
            "tens": t.line * 10,
            "path": [f"A{k}-{n}-X9" for k, n in zip(t.key, t.line)],
            "letter": [chr(96 + n) for n in t.line],
        },
        g.ROW_ID: {"id": t.row + 70},
    }


@pytest.mark.parametrize(("baskets", "numeric"), [(80, False), (80, True), (400, False)])
def test_each_kind_is_found(baskets, numeric):
    t = shop(baskets, 1, numeric)
    kinds = leaking(t)
    columns = {name: values for group in kinds.values() for name, values in group.items()}
    found = check(t, {"customer": t.customer} | columns)
    expected = {name: kind for kind, group in kinds.items() for name in group}
    assert {name: leak.kind for name, leak in found.items()} == expected
    parts = [found[name].part for name in ("tax", "nested", "path")]
    assert parts == ["", "field a.gross", "number 2"]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("baskets", [3, 6, 12, 40, 300])
def test_innocent_columns_pass(baskets, seed):
    t = shop(baskets, seed, numeric=seed % 2)
    assert check(t, innocent(t, seed)) == {}


def test_without_quantities_a_line_may_follow_itself():
    t = shop(100, 2)
    t = t.assign(quantity=1.0)
    columns = {"tax": t.value / 5, "band": t.value > 9, "size": t.n}
    assert check(t, columns, can_be_lowered=False) == {"size": g.Leak(g.LINE_COUNT)}


def test_a_price_may_be_followed_where_nearly_all_quantities_are_one():
    t = shop(200, 2)
    price, quantity = t.price + t.key % 2, 1 + (t.row % 40 == 0)
    t = t.assign(quantity=quantity, value=quantity * price)
    columns = {"gross price": price * 1.2, "dear": price > 5, "version": [2] * len(t)}
    assert check(t, columns | {"tax": t.value / 5}) == {"tax": g.Leak(g.LINE_TOTAL)}


def test_one_line_for_each_basket():
    t = shop(200, 2).drop_duplicates("key", ignore_index=True)
    columns = {"customer": t.customer, "one": [1] * len(t), "tax": t.value / 5}
    assert check(t, columns) == {"tax": g.Leak(g.LINE_TOTAL)}


def test_a_part_never_names_an_item():
    t = shop(100, 3)
    found = check(t, {"map": [json.dumps({i: q}) for i, q in zip(t["item"], t.quantity)]})
    assert not any(item in found["map"].part for item in GOODS)


@pytest.mark.parametrize("lines", [0, 1, 2, 5, 60])
def test_odd_cells_do_no_harm(lines):
    t = shop(30, 4).head(lines)
    odd = ["9" * 400, "1e999", "NaN", "[" * 5000 + "]" * 5000, '{"a": ', "x " * 50_000, None, ""]
    odd += ["{'a': '\\d'}", '{"a": NaN}', f"[{'9' * 5000}]", "2025-13-45", '{"a": "\\ud800"}']
    columns = {str(at): [cell] * len(t) for at, cell in enumerate(odd)}
    columns["mixed"] = [odd[at * at % len(odd)] for at in range(len(t))]
    assert check(t, columns) == {}
    assert check(t.assign(value=np.nan, counts=False), columns | {"age": t.customer}) == {}


@pytest.mark.parametrize("days", [slice(0, 1), slice(90, 91), slice(200, 201), slice(20, 280, 25)])
def test_online_retail_passes(data, days):
    files = sorted((data / "online_retail" / "by-day").glob("*.csv"))[days]
    t = pd.concat([pd.read_csv(file, dtype=str) for file in files], ignore_index=True)
    quantity = t.Quantity.astype(float)
    value = quantity * t.UnitPrice.astype(float)
    t = t.assign(key=t.InvoiceNo, item=t.StockCode, quantity=quantity, value=value, row=t.index)
    t["counts"] = (quantity > 0) & (value > 0)
    columns = {name: t[name] for name in ("Description", "CustomerID", "Country")}
    assert check(t, columns | {"tax": (value / 5).round(2)}) == {"tax": g.Leak(g.LINE_TOTAL)}
