"""`sanitize --append`. Start at deliveries.py."""
