"""Deals the lines of some items afresh among the baskets of their pool, on arrays."""
