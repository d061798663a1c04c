"""Tells the columns of stores and of customers by their cells. A name only settles a tie.

Each sign is how likely two transactions are to agree in something, which a sample shows as well as
the whole table.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from pppum_spark.core.columns.roles import names

_STORE_NAMES = (
    "(store|shop|branch|outlet|filiale|magasin|tienda|loja)(id|no|nr|nbr|number|code|name|key)?",
    "(location|site|market|region|country)(id|code|name)?",
)
_CUSTOMER_NAMES = (
    "(customer|client|household|member|shopper|user|buyer|visitor|kunde|kunden|cliente|cust)"
    "(id|no|nr|nbr|number|code|name|key)?",
    "(loyalty|card|account|email)(card)?(id|no|nr|number)?",
)
_NEARLY_ALL = 0.99
_FEWEST_TRANSACTIONS_PER_STORE = 20
_FEWEST_OTHER_VISITS = 0.2  # Of a transaction's customer, on average.
_MOST_OTHER_VISITS_A_DAY = 1
_FOLLOWS_SIZE = 0.3  # A correlation with the number of lines, as a receipt's total has.
_MOST_SLICING_COLUMNS = 6
_TIE = 0.8  # Affinities within this ratio of the highest count as equal.


class StoreAndCustomer(NamedTuple):
    store: str | None = None
    customer: str | None = None
    slices: Sequence[str] = ()  # All by which an analyst would split the sales, the coarsest first.


class _Signs(NamedTuple):
    transactions: float  # That have a value.
    peers: float  # How many other transactions share a transaction's value, on average.
    peers_that_day: float
    # How much likelier two transactions are to share an item if they share the value.
    affinity: float

    @property
    def suit_a_customer(self) -> bool:
        """Many values, each of which comes back, but seldom on the same day."""
        has_many_values = self.peers**2 < self.transactions
        comes_back = self.peers >= _FEWEST_OTHER_VISITS
        return has_many_values and comes_back and self.peers_that_day < _MOST_OTHER_VISITS_A_DAY

    @property
    def suit_a_store(self) -> bool:
        return self.peers + 1 >= _FEWEST_TRANSACTIONS_PER_STORE


def find_store_and_customer(
    lines: pd.DataFrame, cells: Mapping[str, pd.Series], one_in: int, in_key: Sequence[str] = ()
) -> StoreAndCustomer:
    """`lines` are those of one transaction in so many, with their `key`, `item` and any `day`.

    `cells` has each candidate column's text for those lines. A column `in_key` is no customer.
    """
    signs = {}
    for name, column in cells.items():
        if its_signs := _signs(lines.assign(value=column), one_in):
            signs[name] = its_signs
    named_as_store = names.like(_STORE_NAMES, signs)
    named_as_customer = names.like(_CUSTOMER_NAMES, signs)

    # Some counts fit both, as do those of a small shop's few regulars. Then the name decides.
    customers = {
        name: its_signs
        for name, its_signs in signs.items()
        if its_signs.suit_a_customer or name in named_as_customer
        if name not in in_key and not (its_signs.suit_a_store and name in named_as_store)
    }
    stores = {name: x for name, x in signs.items() if x.suit_a_store and name not in customers}
    return StoreAndCustomer(_best(stores, named_as_store), _best(customers, named_as_customer))


def slicing_columns(keys: pd.Series, cells: Mapping[str, pd.Series], one_in: int) -> list[str]:
    """Those that are constant within a transaction, and make several slices of a useful size."""
    transaction, distinct_keys = pd.factorize(keys)
    most_slices = len(distinct_keys) * one_in // _FEWEST_TRANSACTIONS_PER_STORE
    counts = {}
    for name, column in cells.items():
        code, values = pd.factorize(column.fillna(""))
        is_constant = len(pd.unique(transaction * len(values) + code)) == len(distinct_keys)
        if is_constant and 1 < len(values) <= most_slices:
            counts[name] = len(values)
    return sorted(counts, key=counts.__getitem__)[:_MOST_SLICING_COLUMNS]


def _best(signs: Mapping[str, _Signs], well_named: Sequence[str]) -> str | None:
    if not signs:
        return None
    strongest = max(signs, key=lambda name: signs[name].affinity)
    tied = [name for name in signs if signs[name].affinity >= _TIE * signs[strongest].affinity]
    return next((name for name in well_named if name in tied), strongest)


def _signs(lines: pd.DataFrame, one_in: int) -> _Signs | None:
    """None if the column does not say where or by whom a transaction was made."""
    lines = lines[lines["value"] != ""].dropna(subset=["value"])
    by_key = lines.groupby("key")
    if lines["value"].nunique() < 2 or (by_key["value"].nunique() == 1).mean() < _NEARLY_ALL:
        return None
    transactions = by_key.first().assign(size=by_key.size())
    if _follows_the_day(transactions) or _follows_the_size(transactions):
        return None

    count = len(transactions)
    agreeing = _agreeing_pairs(transactions, ["value"])
    that_day = _agreeing_pairs(transactions, ["value", "day"]) if "day" in lines else 0
    cells = lines.drop_duplicates(["key", "item"])
    shared_if_agreeing = _agreeing_pairs(cells, ["value", "item"]) / max(1, agreeing)
    shared = _agreeing_pairs(cells, ["item"]) / (count * (count - 1))
    return _Signs(
        transactions=count * one_in,
        peers=one_in * agreeing / count,
        peers_that_day=one_in * that_day / count,
        affinity=shared_if_agreeing / shared if shared else 1.0,
    )


def _agreeing_pairs(rows: pd.DataFrame, columns: list[str]) -> int:
    """Each pair of rows counts in both orders."""
    sizes = rows.groupby(columns).size()
    return int((sizes * (sizes - 1)).sum())


def _follows_the_day(transactions: pd.DataFrame) -> bool:
    """As a week's number or a weekday does."""
    if "day" not in transactions:
        return False
    on_one_day = _agreeing_pairs(transactions, ["day"])
    return 0 < _NEARLY_ALL * on_one_day <= _agreeing_pairs(transactions, ["day", "value"])


def _follows_the_size(transactions: pd.DataFrame) -> bool:
    numbers = pd.to_numeric(transactions["value"], errors="coerce")
    if numbers.isna().any() or transactions["size"].nunique() < 2 or numbers.nunique() < 2:
        return False
    return bool(numbers.rank().corr(transactions["size"].rank()) > _FOLLOWS_SIZE)
