"""Feeds the hiding methods: on the driver, on one executor, or in parts on all of them."""
