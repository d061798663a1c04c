"""The ways in which a recipient may read a release. Start at view.py.

check.py finds where a view shows a secret, and constraints.py what a plan must do about it.
"""
