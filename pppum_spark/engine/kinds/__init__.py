"""One class for each kind of engine. Only `engine/` may import them."""
