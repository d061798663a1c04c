"""The test of the staged rows, on random moves in a made-up chain."""

import numpy as np
import pandas as pd
import pytest

from pppum_spark.core.columns.moving.standing_out import Against, Lines, standing_out
from pppum_spark.core.data.arrays import ints

BILLS = 3000
MOVED = 7
OF_BILLS = pd.DataFrame({"store": np.arange(BILLS) % 3, "week": np.arange(BILLS) // 300})
OF_BILLS["customer"] = np.random.RandomState(0).randint(400, size=BILLS)


@pytest.fixture
def t():
    draw = np.random.RandomState(1)
    bill = np.repeat(np.arange(BILLS), draw.randint(2, 9, BILLS))
    t = pd.DataFrame({"bill": bill, "item": draw.randint(40, size=len(bill))}).drop_duplicates()
    t = t.join(OF_BILLS, "bill").assign(counts=True, luck=draw.rand(len(t)))
    t = t.assign(quantity=draw.randint(1, 4, len(t)), price=100 + 10 * (t.item % 7))
    return t.reset_index(drop=True)


def findings(t, moves=120, within=None, to=None):
    """What stands out once lines of one item have gone to random places in random bills."""
    draw = np.random.RandomState(2)
    t = t.assign(origin=t.bill, place=np.arange(len(t), dtype=float))
    is_sale = (t.item == MOVED) & t.counts
    lacking = OF_BILLS.drop(t.bill[is_sale].unique()).loc[lambda x: x.index.isin(t.bill)]
    lacking = lacking if to is None else lacking.loc[lacking.index.intersection(to)]
    for line in draw.choice(t.index[is_sale], moves, replace=False):
        pool = lacking[lacking[within] == t.at[line, within]] if within else lacking
        receiver = draw.choice(pool.index)
        lacking = lacking.drop(receiver)
        place = draw.choice(t.place[t.bill == receiver]) + draw.choice([-0.1, 0.1])
        t.loc[line, ["bill", "place"]] = receiver, place
    t = t.sort_values(["bill", "place"])
    moved = t[t.bill != t.origin]
    of_line = t.drop(columns=["bill", "item", "counts", "luck", "origin", "place", *OF_BILLS])
    lines = Lines(
        ints(t.bill),
        ints(t.origin),
        is_untouched=~t.bill.isin([*moved.bill, *moved.origin]).to_numpy(),
        is_giver=t.bill.isin(moved.origin).to_numpy(),
        counts=t.counts.to_numpy(),
        item=ints(t.item),
        of_line={name: ints(cells) for name, cells in of_line.items()},
        of_basket={name: ints(cells[t.bill]) for name, cells in OF_BILLS.items()},
    )
    return {(x.column, x.basket_column or x.against) for x in standing_out(lines)}


@pytest.mark.parametrize("moves", [2, 10, 120, 250])
def test_innocent_columns_pass(t, moves):
    t["price"] -= 20 * (t.luck < 0.2) + 5 * (t.quantity == 3)
    t["total"] = t.price * t.quantity
    t["coupon"] = (t.item == MOVED) & (t.luck > 0.7)
    t["aisle"] = np.where(t.item == MOVED, 9, t.item % 4)
    t["serial"] = t.luck * 2**50
    assert findings(t, moves) == set()


def test_an_item_and_a_store(t):
    t = t[(t.item != MOVED) | (t.store > 0)]
    assert ("item", "store") in findings(t)
    assert findings(t, within="store") == set()


def test_a_price_and_a_week(t):
    t["price"] += (t.item + t.week) % 3
    assert ("price", "week") in findings(t)
    assert findings(t, within="week") == set()


def test_a_members_offer_and_a_guest(t):
    t["offer"] = (t.customer % 2 == 0) & (t.luck < 0.7)
    assert ("offer", "customer") in findings(t)


def test_prices_that_are_low_for_a_whole_basket(t):
    t["price"] -= 10 * (t.bill * 7 % 11 < 5)
    assert findings(t) == {("price", Against.OTHER_PRICES)}


@pytest.mark.parametrize("code", [lambda t: 1, lambda t: t.bill], ids=["one", "for each deal"])
def test_a_code_and_no_partner(t, code):
    partners = t[t.item == MOVED].assign(item=50)
    t = pd.concat([t, partners]).sort_values(["bill", "luck"], ignore_index=True)
    t["offer"] = code(t) * (t.item.isin([MOVED, 50]) & (t.bill % 4 > 0))
    assert ("offer", Against.PARTNER) in findings(t)


def test_a_range_that_no_basket_mixes(t):
    t["range"] = t.bill * 7 % 11 < 5
    t["item"] += 100 * t.range
    assert ("range", Against.OTHER_VALUES) in findings(t, 60)


def test_a_discount_without_its_sale(t):
    t = pd.concat([t, t[t.item == MOVED].assign(counts=False)])
    assert ("item", Against.RETURNS) in findings(t.sort_values("bill", ignore_index=True))


def test_a_sale_beside_a_return(t):
    others = t[~t.bill.isin(t.bill[t.item == MOVED])].drop_duplicates("bill")[::10]
    t = pd.concat([t, others.assign(item=MOVED, counts=False)])
    t = t.sort_values("bill", ignore_index=True)
    assert ("item", Against.RETURNS) in findings(t, to=others.bill)


def test_a_line_and_the_row_before(t):
    assert ("item", Against.ROW_BEFORE) in findings(t.sort_values(["bill", "item"]))
    walk = t.assign(aisle=t.item % 5, step=t.item * 3 % 5).sort_values(["bill", "step"])
    assert ("aisle", Against.ROW_BEFORE) in findings(walk.drop(columns="step"))
