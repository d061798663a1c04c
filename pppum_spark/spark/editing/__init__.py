"""Editing a table's rows, and all that must change along with them."""
