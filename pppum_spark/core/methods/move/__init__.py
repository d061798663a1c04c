"""Parts a secret's items by moving lines, or by deleting them whole. Start at method.py."""
