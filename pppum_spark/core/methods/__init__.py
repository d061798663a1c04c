"""The hiding methods, each one function. Start at registry.py."""
