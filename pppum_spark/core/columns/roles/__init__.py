"""Guesses the roles of columns from a sample of their cells. Names settle what those leave open."""
