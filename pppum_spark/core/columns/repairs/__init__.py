"""Keeping the rest of a table consistent with its edits, so that it does not betray them."""
