"""`sanitize --append`. Start at delivering.py."""
