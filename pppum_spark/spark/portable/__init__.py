"""What --portable does to a table, so that any reader opens it."""
