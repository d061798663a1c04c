"""What web shops, tills and analytics tools call their columns.

Patterns match names without case, blanks or marks. Each role's likeliest come first.
"""

import re
from collections.abc import Iterable, Sequence

_ID = "(id|no|nr|num|number|code|key)"
_SALE = "(invoice|order|transaction|sales?|purchase|receipt|event|visit)"
_THING = "(item|product|article|lineitem|menuitem|line)"
# Such a field says nothing without its struct's name: `customer.id` is no transaction.
_VAGUE = f"{_ID}|name|title|description|value|total|amount"

KEY = (
    "transaction",
    f"(amazon|sales|purchase)?(transaction|invoice|receipt|basket|order|bill|ticket|txn|cart){_ID}",
    f"(sales?|check|trans|purchase|increment|orderincrement|document){_ID}|ordername",
    f"(ga)?(session|visit){_ID}",
    "invoice|receipt|basket|bill|ticket|session|visit|txn|tid|cart",
)
VAGUE_KEY = (f"order|sale|check|name|{_ID}",)  # Shopify's order is its `Name`.
ITEM = (
    "item",
    f"(seller|variant|{_THING})?sku",
    f"(item|product|stock|article|sku|page|menuitem|variant|listing){_ID}",
    "product|article|upc|ean|gtin|asin|plu|isbn|barcode|page|url|menuitem|lineitem",
    f"{_THING}(name|title|description)|description|page(location|path|title)",
)
ITEMS = ("(item|product|sku|article|page|lineitem|line)(s|ids|names|codes|list)|basket|cart",)
ITEM_NAME = (f"{_THING}(name|description|title)|menuitem", "description|item|product|details")
MOMENT = (
    "order",
    f"{_SALE}?(timestamp|datetime)",
    f"{_SALE}?date",
    "(sold|created|ordered|purchased|placed)(at|on|date)?|date(created|sold)|day|ts|(event)?time",
)
ANY_MOMENT = (
    "(?!.*(birth|ship|deliver|due|expir|updat|modif|cancel|refund|regist|sign|load|export))"
    ".*(date|time|timestamp|edat|paidat).*",
)
TIME_OF_DAY = (f"{_SALE}?time",)
QUANTITY = (
    f"{_THING}?(quantity|qty)",
    "units|(quantity|qty|units|items)(sold|ordered|purchased)|(order|ordered|sold|net)(quantity|qty)",
    "(quantity|qty)(shipped|invoiced)|(shipped|netitem)quantity|count|pieces|pcs",
)
UNIT_PRICE = (
    "unitprice",
    f"({_THING}|unit|sale|selling|retail)?price|price(each|perunit|peritem)|unit(amount|retail)",
)
AMOUNT = (
    "amount",
    f"({_THING}|row|net|sales?|extended)(total|subtotal|amount|value|revenue)|net(sales|price)",
    "gross(sales|price|amount)|(total|extended)(price|sales|amount)|productsales",
    "subtotal|total|revenue|sales|value",
)
COST = ("(item|unit|product)?cost|rate",)  # WooCommerce's price is its `Item Cost`.
OWN_COST = (
    "(unit|item|product|line|total|purchase|wholesale)?cost(s|price|perunit|peritem)?",
    "cogs|costofgoods(sold)?|(purchase|buy|buying|wholesale)price",
)
PROFIT = ("(gross|net|line|unit|total)?(profit|margin)(amount|value)?",)
# These grow with the quantity too, but are not what a line is worth.
NO_VALUE = (
    ".*(tax|vat|gst|discount|weight|gram|kg|volume|lit(er|re)|gallon|ship|fee|refund|point|tip"
    "|quantity|qty|units|count).*",
)


def _squashed(name: str) -> str:
    """`Quantity (- Refund)` is a quantity, and `Order #` an order's number."""
    return re.sub(r"\(.*?\)|[^a-z0-9]", "", name.lower().replace("#", "no"))


def _spellings(name: str) -> list[str]:
    """`products.code` also reads as `productcode`, and `lines.sku` as `sku`."""
    *outer, own = map(_squashed, name.split("."))
    if not outer or not own:
        return [_squashed(name)]
    joined = outer[-1].removesuffix("s") + own
    return [_squashed(name), joined] + [own] * (not re.fullmatch(_VAGUE, own))


def rank(name: str, patterns: Sequence[str]) -> int:
    """The number of the first pattern that the name fits, or else the count of patterns."""
    spellings = _spellings(name)
    fitting = (k for k, p in enumerate(patterns) if any(re.fullmatch(p, s) for s in spellings))
    return next(fitting, len(patterns))


def fits(name: str, patterns: Sequence[str]) -> bool:
    return rank(name, patterns) < len(patterns)


def like(patterns: Sequence[str], names: Iterable[str]) -> list[str]:
    """The names that fit, the likeliest first."""
    return sorted((n for n in names if fits(n, patterns)), key=lambda n: rank(n, patterns))
