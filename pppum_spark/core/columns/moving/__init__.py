"""What a moved line takes from its new transaction, and what would tie it to its old one."""
