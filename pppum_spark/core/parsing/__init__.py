"""Reading numbers, dates and baskets from text."""
