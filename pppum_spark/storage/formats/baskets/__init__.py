"""Basket files that list items without quantities: plain lines, or CSV rows."""
