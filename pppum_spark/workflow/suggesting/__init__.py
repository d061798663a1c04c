"""With --audit: checks the obvious views that a job lacks. Start at checking.py."""
