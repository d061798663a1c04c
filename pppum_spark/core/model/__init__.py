"""The things that every step speaks of: a table in memory, secrets, constraints and edits."""
