"""From a user's table to its ordered transactions."""
