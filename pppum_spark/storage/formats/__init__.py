"""The formats that a table or its release can have."""
