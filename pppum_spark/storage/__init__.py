"""Where data lives, and in which format."""
