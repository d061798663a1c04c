"""Judging a release: what it still shows, and what it has lost."""
