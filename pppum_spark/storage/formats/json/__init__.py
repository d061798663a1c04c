"""JSON and JSON Lines. Start at json_table.py."""
