"""Parts a secret's items by moving or deleting lines. Start at draft.py."""
