"""Plans a table that is too large for one machine, a part at a time. Start at plan.py."""
