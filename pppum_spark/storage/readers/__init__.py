"""Readers for tables, basket files, and the lists that users write."""
