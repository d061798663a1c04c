"""The distributed stages, on the DataFrame API."""
