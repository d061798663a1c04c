"""Plays a recipient who guesses which itemsets were hidden. Start at tells.py."""
