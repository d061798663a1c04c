"""Plays a recipient who guesses which itemsets were hidden. Start at guesser.py."""
