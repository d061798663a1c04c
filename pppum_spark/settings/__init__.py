"""A job's options: declared, checked, and split into the parts that each step needs."""
