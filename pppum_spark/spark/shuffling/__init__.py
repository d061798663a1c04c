"""Shuffles a table on the executors, a pool at a time."""
