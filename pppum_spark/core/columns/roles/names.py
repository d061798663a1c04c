"""What web shops, tills and analytics tools call their columns.

Patterns match names without case, blanks or marks. Each role's likeliest come first.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

_ID = "(id|no|nr|num|number|code|key)"
_CUSTOMER = (
    "(customer|cust|client|member|user|visitor|household|shopper|buyer|(loyalty)?card|kunden?)"
)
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
CUSTOMER = (f"{_CUSTOMER}{_ID}", f"{_CUSTOMER}(name|email)?|cliente|loyalty{_ID}|account{_ID}")
STORE = (f"(store|shop|outlet|branch|till|register|terminal|filiale|tienda|magasin)({_ID}|name)?",)
ANY_NAME = (".*(name|title|description|desc)",)  # A trade's own word, as in `cake_name`.
ANY_CODE = (f".+{_ID}(?<!paid)",)
# These describe an item, a buyer or a moment, and are neither the item nor a figure.
TRAIT = (
    ".*(category|class|group|department|aisle|brand|vendor|seller|supplier|size|colou?r|type|status"
    "|rating|stars|score|rank|week|month|year|hour|zip|postal|latitude|longitude).*",
    "(customer|user)?age|lat|lon|lng|pack|event|action|.*position|.*seq(uence)?",
)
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
ANY_MOMENT = (".*(date|time|timestamp|edat|paidat).*",)
OTHER_MOMENT = (
    ".*(birth|ship|deliver|due|expir|updat|modif|cancel|refund|regist|sign|load|export).*|dob",
)
TIME_OF_DAY = (f"{_SALE}?time",)
QUANTITY = (
    f"{_THING}?(quantity|qty)",
    "units|(quantity|qty|units|items)(sold|ordered|purchased)|(order|ordered|sold|net)(quantity|qty)",
    "(quantity|qty)(shipped|invoiced)|(shipped|netitem)quantity|count|pieces|pcs",
    "(bottles|cases|packs|pieces)sold|menge|anzahl|cantidad|quantite|quantita|quantidade|aantal",
)
UNIT_PRICE = (
    "unitprice",
    f"({_THING}|unit|sales?|selling|retail)?price|price(each|perunit|peritem)|unit(amount|retail)",
    "(einzel|stuck|verkaufs)?preis|(prix|precio|prezzo|preco)(unitaire|unitario)?|prijs",
)
AMOUNT = (
    "amount",
    f"({_THING}|row|net|sales?|extended)(total|subtotal|amount|value|revenue)|net(sales|price)",
    "gross(sales|price|amount)|(total|extended)(price|sales|amount)|productsales",
    "subtotal|total|revenue|sales?|value",
)
COST = ("(item|unit|product)?cost|rate",)  # WooCommerce's price is its `Item Cost`.
OWN_COST = (
    "(unit|item|product|line|total|purchase|wholesale)?cost(s|price|perunit|peritem)?",
    "cogs|costofgoods(sold)?|(purchase|buy|buying|wholesale)price",
    "(?!.*(ship|freight|deliver|postage|handling)).*cost",
)
PROFIT = ("(gross|net|line|unit|total)?(profit|margin)(amount|value)?",)
PER_UNIT = (".*(unit|each|peritem|price).*",)
PER_LINE = (".*(total|line|cogs|goods).*",)
NO_COUNT = (".*(tax|vat|disc|weight|point|day|guest|stock|line|level).*",)
# These grow with the quantity too, but are not what a line is worth.
NO_VALUE = (
    ".*(tax|vat|gst|disc|freight|weight|gram|kg|volume|lit(er|re)|gallon|ship|fee|refund|point|tip"
    "|quantity|qty|units|count).*",
)


def _squashed(name: str) -> str:
    """`Quantity (- Refund)` is a quantity, and `Order #` an order's number."""
    plain = unicodedata.normalize("NFKD", name).lower().replace("#", "no")
    return re.sub(r"\(.*?\)|[^a-z0-9]", "", plain)


@lru_cache(maxsize=4096)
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
