"""Turns the views' constraints into edits: for a whole table, one of its parts, or a delivery."""
