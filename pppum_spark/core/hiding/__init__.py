"""Choosing the edits that hide the sensitive itemsets."""
