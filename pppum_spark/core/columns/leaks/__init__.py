"""The tests behind `leaking_columns`, which share these terms.

A *part* is what gets tested: a column's whole cell, or a piece such as one field of its JSON. Its
labels number its distinct values, so that text can be compared as easily as numbers. A *cause* is
something that an edit changes and a part may depend on, such as a line's quantity or a basket's
total. A *figure* is a part or a cause that has one value for each basket.

Pairs are two arrays of row numbers, whose rows a test compares. Evidence is the negative natural
logarithm of a p-value.
"""
