"""Guesses the roles of columns, from their names and a sample of their cells."""
