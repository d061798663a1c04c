"""Sail, and the readers and writers that stand in for its own."""
