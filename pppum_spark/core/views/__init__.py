"""The ways in which a recipient may slice, filter or roll up a release. Start at reading.py."""
