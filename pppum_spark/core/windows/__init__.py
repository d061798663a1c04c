"""Keeping secrets out of every *window*, a run of N consecutive positions, of a growing release."""
