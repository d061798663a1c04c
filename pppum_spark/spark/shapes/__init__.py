"""The shapes in which a table can hold baskets. Each is read as lines, and edited in place."""
