"""The ways in which a column can betray an edit."""

# It is in proportion to the line's quantity or value, as its tax is.
LINE_TOTAL = "line total"
# It depends on the quantity in another way, as a bulk flag or the stock left does.
FOLLOWS_LINE = "follows line"
# It is a sum over the basket, or in step with one, as the amount paid is.
BASKET_TOTAL = "basket total"
# It counts the basket's lines or units.
LINE_COUNT = "line count"
# It depends on the basket in another way, as loyalty points or free shipping do.
FOLLOWS_BASKET = "follows basket"
# It names other items of the basket, so it would still name a deleted one.
NAMES_ITEMS = "names items"
# It numbers a basket's lines, so a deleted line would leave a hole.
LINE_NUMBER = "line number"
# It numbers the rows of the whole table, with the same effect.
ROW_ID = "row id"
